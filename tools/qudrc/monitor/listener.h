/* The monitor's TCP socket. */
#ifndef QUDRC_LISTENER_H
#define QUDRC_LISTENER_H

#include "daemon/net/address.h"
#include "tools/qudrc/cluster/cluster.h"

typedef struct {
    int descriptor;
    address bound;
    bool loopback;
    char host[256]; /* as it was given */
} listener;

/* where is HOST:PORT, HOST or PORT, or NULL: what it leaves out is 127.0.0.1 or the usual port.
 * :PORT and *:PORT are all addresses, and port 0 is any that is free. */
bool listener_open(listener *self, const char *where, qudrc_error *error);

#endif

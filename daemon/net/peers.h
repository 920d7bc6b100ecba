/* Where each out-link's datagrams go. Names are looked up off the loop: until they resolve, often
 * while the cluster is incomplete, and now and then after that.
 *
 * Nobody answers a datagram, so which of a name's addresses works cannot be asked. Datagrams go to
 * all of them, except while the solve is seen to advance on the first alone. */
#ifndef QUDRC_PEERS_H
#define QUDRC_PEERS_H

#include "daemon/net/udp.h"

#include <uv.h>

typedef struct peers peers;

/* Fails if a socket that is bound to local cannot reach an address. It looks no name up. */
bool peers_check(const address *local, const config_addresses *out, qudrc_error *error);

/* Fails as peers_check does. earlier, which may be NULL, lends what it knows. */
peers *peers_new(uv_loop_t *loop, udp *socket, const config_addresses *out, const peers *earlier,
                 qudrc_error *error);
/* Look-ups that are under way free themselves when they end. self may be NULL. */
void peers_free(peers *self);

void peers_send(peers *self, size_t link, const uint8_t *datagram, size_t size);

/* The link's datagrams that this host could not send. */
uint64_t peers_unsent(const peers *self, size_t link);

/* Call a few times a second. advanced: the solve has moved since the last call. */
void peers_tick(peers *self, bool incomplete, bool advanced, uint64_t now_us);

/* The link's first address; NULL while its name has not resolved. */
const address *peers_address(const peers *self, size_t link);

#endif

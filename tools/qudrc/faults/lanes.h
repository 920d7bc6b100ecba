/* How the kernel tells a daemon's links apart. A lane is a queue with one set of faults; links
 * share one where that changes nothing. A match picks a lane's datagrams by their ports, and by
 * their address only if ports do not suffice, since a peer's address can change. */
#ifndef QUDRC_LANES_H
#define QUDRC_LANES_H

#include "daemon/config/config.h"
#include "daemon/net/address.h"
#include "tools/qudrc/faults/rules.h"

typedef struct {
    size_t lane;
    uint16_t port; /* the destination's */
    int family;    /* AF_UNSPEC for any address */
    char host[INET6_ADDRSTRLEN];
} lane_match;

typedef struct {
    uint16_t source_port;
    size_t count;
    link_faults *faults; /* by lane */
    size_t *of_link;
    size_t match_count;
    lane_match *matches;
} lanes;

typedef struct {
    uint64_t offered, dropped; /* datagrams */
} lane_count;

/* faults are by out-link. Free it after a failure too. */
bool lanes_plan(lanes *self, const config_node *node, const link_faults *faults,
                qudrc_error *error);
void lanes_free(lanes *self);

/* Whether any lane has this fault. */
bool lanes_have(const lanes *self, fault_kind kind);

#endif

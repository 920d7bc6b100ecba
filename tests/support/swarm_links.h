/* The links of a swarm's cluster: what a seed makes of them, and what that may cost in bytes. */
#ifndef QUDRC_TESTS_SWARM_LINKS_H
#define QUDRC_TESTS_SWARM_LINKS_H

#include "tests/support/scenario.h"

typedef struct {
    sim_faults calm, rough;
    bool few_narrow; /* only every third host has the rate */
    bool one_uplink; /* a host's links share it */
} swarm_links;

swarm_links swarm_links_draw(uint64_t *random);
/* Gives every host its options, and rough links. */
void swarm_links_connect(const swarm_links *self, scenario *cluster);
void swarm_links_describe(const swarm_links *self, base_buffer *out);

/* The most that a solve may send on the rough links, if it sends so much on the calm ones. */
double swarm_links_budget(const swarm_links *self, const scenario *cluster, double calm_bytes);
/* All that a cluster has sent, with IP headers. */
double swarm_links_bytes(const scenario *cluster);
/* The headers that small frames have saved by catching up with each other on fast links. */
double swarm_links_shared_headers(const scenario *cluster);
/* Whether a queue in front of one of the host's links holds more than a sender should leave there.
 */
bool swarm_links_swamped(const sim_host *host);

#endif

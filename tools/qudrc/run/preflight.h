/* What `qudrc run` learns from a cluster's configurations before it starts anything. */
#ifndef QUDRC_PREFLIGHT_H
#define QUDRC_PREFLIGHT_H

#include "daemon/text/text.h"

typedef struct {
    text_list paths, names;
    text_list sockets;   /* a setting of node.control for each node that lacks one, or "" */
    bool tolerates_loss; /* cluster.min_nodes is set */
} preflight;

/* Fails if a configuration is bad, or has an address that is not this machine's. It asks no name
 * server. Start from {0}, and free it on failure too. */
bool preflight_cluster(preflight *self, const char *folder, const text_list *overrides,
                       qudrc_error *error);
void preflight_free(preflight *self);

#endif

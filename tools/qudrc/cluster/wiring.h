/* Who sends to whom in a cluster's folder. An out-address is matched to a node by port, address and
 * name, and failing that by edges.txt. No name is looked up and no socket is opened. */
#ifndef QUDRC_WIRING_H
#define QUDRC_WIRING_H

#include "daemon/config/config.h"
#include "tools/qudrc/faults/rules.h"

#define WIRING_NOWHERE UINT32_MAX

typedef struct {
    config config;
    uint32_t *targets;   /* by out-link: a node, or WIRING_NOWHERE */
    link_faults *faults; /* by out-link */
} wired_node;

typedef struct {
    size_t count;
    wired_node *nodes; /* in the order of cluster_list */
} wiring;

/* Free it after a failure too. */
bool wiring_load(wiring *self, const char *folder, const text_list *overrides, qudrc_error *error);

/* Gives each link its faults. Fails if a rule names a link that is not there. */
bool wiring_impair(wiring *self, fault_rules *rules, qudrc_error *error);

void wiring_free(wiring *self);

/* The names that the folder's edges.txt gives to a node's out-links, in order. Adds none if there
 * is no such file, or if it lists another number of them. */
void wiring_listed_peers(const char *folder, const config_node *node, text_list *names);

#endif

/* The nodes that a monitor watches. They are only ever added, so an index stays valid. Start from
 * {0}. */
#ifndef QUDRC_ROSTER_H
#define QUDRC_ROSTER_H

#include "tools/qudrc/monitor/watch.h"

typedef struct {
    size_t count;
    watch *nodes;
    size_t unconfigured; /* how many have neither a node.control nor a socket */
    text_list patterns;
} roster;

/* A cluster's folder, a socket, or a folder or pattern of sockets. A socket need not exist yet. */
bool roster_add(roster *self, const char *operand, qudrc_error *error);

/* The same for a folder whose daemons run with these --set options. */
bool roster_add_cluster(roster *self, const char *folder, const text_list *overrides,
                        qudrc_error *error);

/* Adds the sockets that have come to match a pattern, and asks every node. */
void roster_ask(roster *self, uint64_t now_us);

/* After answers: gives "NAME (2)" and so on to nodes that share a name with an earlier one. */
void roster_label(roster *self);

void roster_free(roster *self);

#endif

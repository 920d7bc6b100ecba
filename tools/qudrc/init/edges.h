/* The edges of a plan's graph, from a file or one by one. */
#ifndef QUDRC_EDGES_H
#define QUDRC_EDGES_H

#include "tools/qudrc/init/plan.h"

/* Adds the edge, unless it is a loop or is there already; says whether it did. */
bool edges_add(plan *self, uint32_t from, uint32_t to);

/* Reads the file that self->topology names: FROM TO on each line, as numbers or names. Makes the
 * nodes, unless a host file has. */
bool edges_read(plan *self, qudrc_error *error);

#endif

/* An epoch's life: work and exchanges in turn until the solve ends, then the parting.
 *
 * A node joins one last, empty exchange once it has given its result. Whoever sees that exchange
 * end knows that all have theirs, says farewell on every link, and may leave. */
#ifndef QUDRC_LIFECYCLE_H
#define QUDRC_LIFECYCLE_H

#include "proto/node/node_state.h"

/* Takes the current epoch as far as it can go. Returns when to call it again. */
uint64_t lifecycle_advance(qudrc_node *node, uint64_t now_us);
/* Stops waiting for the others to have their result. */
void lifecycle_end(qudrc_node *node, bool all_have_result, uint64_t now_us);

#endif

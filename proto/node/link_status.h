/* What a node says of its links: their figures, and in words what on them holds it up. */
#ifndef QUDRC_LINK_STATUS_H
#define QUDRC_LINK_STATUS_H

#include "proto/node/node_state.h"

void link_status_describe(const qudrc_node *node, uint64_t now_us, qudrc_status *status);

/* Adds clauses, each after "; ", to the reasons why there is no epoch. */
void link_status_explain_census(const qudrc_node *node, uint64_t now_us, base_buffer *out);
/* For a node that waits for a frame. */
void link_status_explain_frame(const qudrc_node *node, uint64_t now_us, base_buffer *out);

/* Logs a neighbour of another version now and then, and once an epoch a link that is far behind. */
void link_status_warn(qudrc_node *node, uint64_t now_us);

#endif

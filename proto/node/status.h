/* What a node is doing and whom it waits for, in numbers (qudrc_node_status) and in words. It
 * only reads the node. */
#ifndef QUDRC_STATUS_H
#define QUDRC_STATUS_H

#include "proto/node/node_state.h"

/* Appends nothing if the node waits for nobody. */
void status_explain_wait(const qudrc_node *node, uint64_t now_us, base_buffer *out);
/* For an epoch that is about to open with a node or a link missing: a sentence on what is. */
void status_explain_shortfall(const qudrc_node *node, base_buffer *out);

#endif

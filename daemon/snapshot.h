/* What a running node is doing, for the control socket and for the service manager. */
#ifndef QUDRC_SNAPSHOT_H
#define QUDRC_SNAPSHOT_H

#include "daemon/driver.h"

enum { SNAPSHOT_VERSION = 1 };

/* A new reference. docs/operation.md has the fields. */
json_t *snapshot_json(const qudrc_status *status, const driver *source);

/* The same in one short sentence, which replaces the contents of line. */
void snapshot_line(const qudrc_status *status, const json_t *last_result, base_buffer *line);

/* Whether the node has given its result and is not at work on another. */
bool snapshot_at_rest(const qudrc_status *status);

/* Whether the node lacks a neighbour that might have moved to another address. */
bool snapshot_incomplete(const qudrc_status *status);

#endif

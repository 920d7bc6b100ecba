/* node.trace: a CSV file with a row per round. docs/commands.md has the columns.
 * Rows gather in memory, and the file is open only while they are written, so a simulator can
 * trace thousands of nodes. A write that fails warns once and never stops the solve. */
#ifndef QUDRC_TRACE_H
#define QUDRC_TRACE_H

#include "proto/qudrc.h"

enum { TRACE_VERSION = 1 };

typedef struct trace trace;

/* Replaces an earlier trace, or with append goes on with it; refuses any other file.
 * With vectors, rows have x and z too. */
trace *trace_open(const char *path, bool vectors, bool append, qudrc_error *error);

/* In all of these, self may be NULL. */
void trace_add(trace *self, const qudrc_round *round);
void trace_flush(trace *self);
void trace_close(trace *self);

/* Fails if the file holds something else than a trace, as trace_open would. */
bool trace_may_replace(const char *path, qudrc_error *error);

#endif

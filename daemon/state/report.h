/* A node's result as JSON, and the exit code that goes with it. docs/commands.md has the fields. */
#ifndef QUDRC_REPORT_H
#define QUDRC_REPORT_H

#include "daemon/cost/setup.h"
#include "daemon/text/emit.h"

enum { REPORT_VERSION = 1 };
enum { EXIT_SOLVED = 0, EXIT_BAD_INPUT = 2, EXIT_MAX_ROUNDS = 3, EXIT_CLUSTER_FAILED = 4 };

/* A new reference. Print it with emit_line. */
json_t *report_result(const qudrc_result *result, const setup *node);

/* An epoch as 16 hex digits, since JSON readers round 64-bit integers; null for 0. */
json_t *report_epoch(uint64_t epoch);

/* Adds the counters and `seconds` to an object. */
void report_add_totals(json_t *object, const qudrc_totals *totals);

/* Turns a report into that of a failure. */
void report_fail(json_t *report, const char *reason);

int report_exit_code(const json_t *report);

#endif

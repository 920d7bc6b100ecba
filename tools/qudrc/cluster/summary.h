/* A cluster's result, from those of its nodes, for `run` and `sim` alike. It has a node's fields
 * but `name`, with traffic summed and the longest time. It is a failure if any node failed, or if
 * two nodes' z differ in one bit. Start from {0}. */
#ifndef QUDRC_SUMMARY_H
#define QUDRC_SUMMARY_H

#include "daemon/state/report.h"

typedef struct {
    json_t *report; /* NULL until a result is added; the caller may add fields */
    char *first;    /* the node that it came from */
} summary;

/* Takes over the reference to one node's report_result. */
void summary_add(summary *self, json_t *report);

/* Marks the cluster as failed for a reason that no node gave, unless a node has failed. */
void summary_fail(summary *self, const char *reason);

/* Prints one line of JSON, or the model for people; a failure goes to standard error too.
 * Frees the summary and returns the exit code. */
int summary_finish(summary *self, bool json);

void summary_free(summary *self);

#endif

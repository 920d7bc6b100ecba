/* A cluster's progress by round, gathered from its nodes' traces: traffic and the objective are
 * summed, and of the rest the largest counts. Start from {0}. */
#ifndef QUDRC_CURVE_H
#define QUDRC_CURVE_H

#include "daemon/emit.h"
#include "daemon/text.h"

typedef enum {
    CURVE_ROUND,
    CURVE_STEPS,
    CURVE_BYTES,
    CURVE_DATAGRAMS,
    CURVE_SECONDS,
    CURVE_PRIMAL,
    CURVE_DUAL,
    CURVE_LEVEL,
    CURVE_OBJECTIVE,
    CURVE_ERROR, /* the paper's: the sum over the nodes of |x_i - z*| */
    CURVE_MEASURES
} curve_measure;

typedef struct {
    double of[CURVE_MEASURES]; /* NAN where it is not known */
    uint64_t epoch;
    size_t nodes;
} curve_point;

typedef struct {
    size_t count;
    curve_point *points;
} curve;

/* A new last point, with nothing known. */
curve_point *curve_append(curve *self);

/* Adds one node's trace, or a file from curve_save. optimum is z* as an array, or NULL. */
bool curve_add(curve *self, const char *path, const json_t *optimum, qudrc_error *error);

/* After the last trace: drops rounds that only some nodes ended, and numbers the rest from 1. */
void curve_finish(curve *self);

bool curve_save(const curve *self, const char *path, qudrc_error *error);
void curve_free(curve *self);

/* |x - z*|; NAN unless optimum has that dimension. */
double curve_distance(const double *x, size_t dimension, const json_t *optimum);

/* The measure's column, in traces, curves and a sweep's results. */
const char *curve_column(curve_measure measure);

#endif

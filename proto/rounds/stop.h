/* The stop test, which the paper lacks. It judges the Newton step from z, which is z's error, entry
 * by entry. It sees agreed numbers only, so all nodes stop in the same round, and only those of the
 * present data. docs/algorithm.md gives the reason for each of its conditions. */
#ifndef QUDRC_STOP_H
#define QUDRC_STOP_H

#include "proto/rounds/state.h"

#define STOP_FLOOR_LEVELS 16.0 /* of a fixed level: the error that it may leave */

typedef struct {
    const double *z, *step;
    const double *diagonal, *reaches; /* of the mean Hessian: see metric.h */
    double depth;
    const bool *held;    /* NULL, or the entries that the level cannot move */
    double level;        /* whitened, as are the next two */
    double disagreement; /* x - z, where the gradients at z may be off by as much */
    double gradient;     /* the largest of any node's own */
    double floor;        /* an error that is allowed in any case, in z's units */
} stop_step;

typedef struct {
    size_t dimension;
    double *last_step;        /* zeros until there is one */
    double *marked_z;         /* z when the steps last halved */
    double shortest, longest; /* since then, scaled */
    unsigned stalls;
    double
        at_rounding; /* if the last step was, its excess over the tolerance; otherwise INFINITY */
    /* Of the last step: */
    double excess;  /* the largest ratio of an entry's error to what it is allowed */
    double passing; /* about the longest whitened step that would pass */
    double noise;   /* see rounds_clues */
} stop_test;

void stop_init(stop_test *self, size_t dimension);
void stop_free(stop_test *self);

/* For a step that is taken. Those of consecutive rounds are compared. */
rounds_verdict stop_judge(stop_test *self, const rounds *cluster, const stop_step *step);
/* For one that is only a measurement. */
rounds_verdict stop_judge_alone(stop_test *self, const rounds *cluster, const stop_step *step);

#endif

/* The stop test, which the paper lacks. It sees agreed numbers only, so all nodes stop in the same
 * round. docs/algorithm.md gives the reason for each of its conditions. */
#ifndef QUDRC_STOP_H
#define QUDRC_STOP_H

#include "proto/base/base.h"
#include "proto/qudrc.h"

/* One round's measures, each the largest over entries and nodes. */
typedef struct {
    double primal, dual, level; /* |x_i - z|, the change of z, and the level, in z's units */
    double imbalance;           /* the largest of the same three, whitened: a gradient's size */
    double level_imbalance;     /* the level alone, whitened */
    double primal_scale;        /* the largest primal residual ever */
    double gradient_scale;      /* the largest whitened gradient */
    bool newton;                /* B is the mean Hessian, so a step estimates the error */
} stop_measures;

typedef enum { STOP_NOT_YET, STOP_AT_TOLERANCE, STOP_AT_ZERO, STOP_AT_FLOOR } stop_verdict;

typedef struct {
    size_t dimension;
    double *marked_z; /* z when the residual last fell to a quarter */
    double marked_residual;
    double way_left;      /* what z's travel up to that mark says is still to come */
    double allowed_error; /* what the last verdict promises */
} stop_test;

void stop_init(stop_test *self, size_t dimension);
void stop_free(stop_test *self);

/* Call once a round, from the second round on. */
stop_verdict stop_judge(stop_test *self, const qudrc_solver *solver, const stop_measures *round,
                        const double *z);

#endif

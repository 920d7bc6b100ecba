/* What the residuals of the reduced step say. Small residuals may mean that z is near, or only that
 * it is slow, so where the costs allow it a Newton step has the last word (stop.h). */
#ifndef QUDRC_RESIDUALS_H
#define QUDRC_RESIDUALS_H

#include "proto/rounds/state.h"

/* One round's, each the largest over entries and nodes. */
typedef struct {
    double residual,
        level;        /* the larger of |x_i - z| and the change of z; the level; in z's units */
    double imbalance; /* the largest of the same three, whitened: a gradient's size */
    double level_imbalance; /* the level alone, whitened */
    double gradient;        /* whitened */
    double reach;           /* see metric.h */
    bool newton;            /* B is the mean Hessian, so a step estimates the error */
} residuals_round;

typedef struct {
    size_t dimension;
    double *marked_z; /* z when the residual last fell to a quarter */
    double marked_residual;
    double way_left; /* what z's travel up to that mark says is still to come */
    double *still_z; /* z when the present stretch of rounds without such a fall began */
    unsigned idle;   /* its length */
    unsigned since_mark;
    double widest; /* its largest residual */
    bool stalled;  /* the last stretch led nowhere */
    /* The largest of this solve. They may only bring a measurement forward, never decide one. */
    double primal_scale, gradient_scale;
} residuals;

void residuals_init(residuals *self, size_t dimension);
void residuals_free(residuals *self);

/* Call once a round, from the second on, and then either of the next two. */
void residuals_note(residuals *self, const residuals_round *round, const double *z);
/* The verdict that a measurement should try to confirm. */
rounds_verdict residuals_claim(const residuals *self, const qudrc_solver *solver,
                               const residuals_round *round, const double *z);
/* The verdict where there can be no measurement. It rests on the present data alone. */
rounds_verdict residuals_judge(const residuals *self, const qudrc_solver *solver,
                               const residuals_round *round, const double *z);

#endif

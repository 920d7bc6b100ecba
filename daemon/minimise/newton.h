/* Solves subproblems of a smooth cost to rounding, by Newton's method with a line search.
 *
 * A solve starts where the last one ended, whose gradient is known, and a Hessian and its factor
 * serve across steps and rounds until a new one would be cheaper than the steps it saves. Steps
 * come from true gradients, so an old or ill-conditioned factor costs time but not accuracy. */
#ifndef QUDRC_COST_NEWTON_H
#define QUDRC_COST_NEWTON_H

#include "daemon/minimise/smooth.h"

typedef struct {
    smooth f;
    smooth_point at, trial;
    double *step;
    double *hessian;         /* dense, or NULL */
    const factor_rows *wide; /* or NULL */
    double *hessian_x;       /* where it was taken */
    unsigned slow_steps;     /* made with it */
    factor factor;
    bool warm;     /* at holds the last solve's last point */
    bool factored; /* factor is of the Hessian held and the last metric */
} newton;

void newton_init(newton *self, const smooth *f);
void newton_free(newton *self);

/* As qudrc_cost.minimise. Clear self->warm to have it start from x. */
bool newton_minimise(newton *self, const qudrc_subproblem *subproblem, double *x,
                     qudrc_error *error);

/* Has the next solve start with a copy of this matrix, which is near the Hessian. */
void newton_adopt_hessian(newton *self, const double *hessian);

/* For an f that has changed. */
void newton_forget(newton *self);

/* f(z) */
double newton_value(newton *self, const double *z);

#endif

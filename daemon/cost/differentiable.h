/* A cost given by its value and gradient, and perhaps its Hessian, for which the daemon does the
 * local solves: a plugin, or a child that works like one. */
#ifndef QUDRC_COST_DIFFERENTIABLE_H
#define QUDRC_COST_DIFFERENTIABLE_H

#include "daemon/cost/cost.h"
#include "daemon/minimise/newton.h"
#include "daemon/qudrc_plugin.h"

/* Make it the first member of the type's own struct: the cost's `self` then points to both. */
typedef struct {
    qudrc_plugin api;
    qudrc_error failure; /* api's functions may set it; the next call that can fail reports it */
    newton solver;
} differentiable;

/* Set api first. Fills in the cost's dimension and functions. */
void differentiable_open(differentiable *self, cost *out);
void differentiable_free(differentiable *self);

#endif

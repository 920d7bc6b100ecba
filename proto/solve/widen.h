/* A cost of some of the cluster's variables, as a cost of all of them. The others enter only the
 * subproblem's quadratic term, and are eliminated from it exactly. */
#ifndef QUDRC_WIDEN_H
#define QUDRC_WIDEN_H

#include "proto/qudrc.h"

typedef struct {
    qudrc_cost inner;
    const qudrc_derivatives *inner_derivatives;
    qudrc_derivatives derivatives;
    size_t dimension, others;
    size_t *order;  /* the other variables' places, then those of the cost's own, in its order */
    double *factor; /* of a dense Q in that order */
    double *complement; /* Q's Schur complement on the own variables */
    double *vectors;
} widened;

/* places has the place of each of the inner cost's variables. *self must stay where it is. */
qudrc_cost widen_cost(widened *self, qudrc_cost inner, const size_t *places, size_t count,
                      size_t dimension);
/* Then the same for its derivatives, but for the rows. inner may be NULL. */
const qudrc_derivatives *widen_derivatives(widened *self, const qudrc_derivatives *inner);
void widen_free(widened *self);

#endif

/* Solves a subproblem from values and gradients alone, with liblbfgs. */
#ifndef QUDRC_COST_QUASI_NEWTON_H
#define QUDRC_COST_QUASI_NEWTON_H

#include "daemon/minimise/smooth.h"

/* With to_rounding, as qudrc_cost.minimise. Without, it only improves x, for another method to
 * finish. It uses f's evaluate alone. */
bool quasi_newton_minimise(const smooth *f, const qudrc_subproblem *subproblem, bool to_rounding,
                           double *x, qudrc_error *error);

#endif

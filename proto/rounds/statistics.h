/* After the last round of a fit to tables: the cluster's rows, its deviance, and standard errors
 * from the mean Hessian at z. All of it travels as sums. */
#ifndef QUDRC_ROUNDS_STATISTICS_H
#define QUDRC_ROUNDS_STATISTICS_H

#include "proto/rounds/state.h"

/* Fills in self->statistics, and then stops the loop. */
void statistics_begin(rounds *self);

#endif

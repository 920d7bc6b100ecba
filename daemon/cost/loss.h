/* The loss of one row, as a function of its prediction a'z. */
#ifndef QUDRC_COST_LOSS_H
#define QUDRC_COST_LOSS_H

#include "daemon/config.h"

/* Replaces each prediction by the loss's slope there, and returns the sum of the losses. */
double loss_slopes(const config_cost *kind, double *predictions, const double *targets,
                   size_t count);

/* Replaces each prediction by the loss's second derivative. With for_metric, Huber's straight
 * parts get the weight of reweighted least squares instead of zero. */
void loss_weights(const config_cost *kind, double *predictions, const double *targets, size_t count,
                  bool for_metric);

#endif

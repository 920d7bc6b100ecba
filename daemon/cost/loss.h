/* The loss of one row, as a function of its prediction a'z. */
#ifndef QUDRC_COST_LOSS_H
#define QUDRC_COST_LOSS_H

#include "daemon/config/config.h"

enum { LOSS_BLOCK_ROWS = 128 }; /* the most rows in one call */

/* Replaces each prediction by the loss's slope there, and returns the sum of the losses. */
double loss_slopes(const config_cost *kind, double *predictions, const double *targets,
                   size_t count);

/* Replaces each prediction by the loss's second derivative. Where a loss is straight, that says
 * nothing of the problem's scale, so for_metric gives a weight as in reweighted least squares. */
void loss_weights(const config_cost *kind, double *predictions, const double *targets, size_t count,
                  bool for_metric);

#endif

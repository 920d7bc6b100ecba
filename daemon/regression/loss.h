/* The loss of one row, as a function of its prediction a'z. */
#ifndef QUDRC_REGRESSION_LOSS_H
#define QUDRC_REGRESSION_LOSS_H

#include "daemon/config/config.h"

enum { LOSS_BLOCK_ROWS = 128 }; /* the most rows in one call */

/* Replaces each prediction by the loss's slope there, and returns the sum of the losses, all times
 * the weights, which may be NULL. A loss is 0 for a perfect prediction, so it is half a deviance.
 */
double loss_slopes(const config_cost *kind, double *predictions, const double *targets,
                   const double *weights, size_t count);

/* Replaces each prediction by the loss's second derivative. Where a loss is straight, that says
 * nothing of the problem's scale, so `caution`, from 0 to 1, blends in a weight as in reweighted
 * least squares. */
void loss_weights(const config_cost *kind, double *predictions, const double *targets, size_t count,
                  double caution);

/* That weight for a class that has lost by this margin; 0 while it is near. */
double loss_far_weight(double wrong);

/* About the largest relative change of a second derivative, if the predictions move so. */
double loss_bend(const config_cost *kind, const double *predictions, const double *moves,
                 const double *targets, size_t count);

/* Whether the loss depends only on the prediction less the target. */
bool loss_is_of_residual(const config_cost *kind);
/* 1 or -1 if the loss falls for ever as the prediction goes that way, otherwise 0. */
double loss_open_side(const config_cost *kind, double target);

#endif

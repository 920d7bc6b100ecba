/* The average of y in the full step. The nodes' y stay large while their mean goes to zero, so each
 * sends only how far its y is from what the last round's Hessians predicted. The predictions' mean
 * is agreed, because it follows from the very integers that were summed. All is whitened. */
#ifndef QUDRC_TALLY_H
#define QUDRC_TALLY_H

#include "proto/aladin/hessian.h"

typedef struct {
    size_t dimension;
    double *counted; /* this node's part of the mean */
    double *mean;
    double level;
    double peak; /* the largest y since nothing was counted, which sets the rounding in the mean */
} tally;

void tally_init(tally *self, size_t dimension);
void tally_free(tally *self);
void tally_forget(tally *self);

/* Fills the values of a whole exchange, at `level`, and then takes their sums. */
void tally_offer(tally *self, const double *y, uint32_t node_count, exchange *next);
void tally_take(tally *self, uint32_t node_count, const exchange *last);

/* Follows a step of z, and a change of the metric. */
void tally_predict(tally *self, const hessian *curvature, const double *step);
void tally_follow_metric(tally *self, const hessian *curvature);

#endif

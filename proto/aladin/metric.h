/* The metric B of the outer loop: rho times the identity in the paper, or the cluster's mean
 * Hessian, or its diagonal. It is built from agreed integers, so every node has the same bits.
 *
 * With B = LL', the whitened form of a step v is L'v and that of a gradient g is L^-1 g. */
#ifndef QUDRC_METRIC_H
#define QUDRC_METRIC_H

#include "proto/average/exchange.h"

typedef struct {
    size_t dimension;
    bool dense;
    double *entries;    /* B: n x n if dense, else its diagonal */
    double *factor;     /* L, in the same shape; a dense one is of the columns in reverse order */
    double reach;       /* about how far an entry of z moves per whitened unit */
    size_t flat_count;  /* directions without curvature, in which B has a stand-in */
    size_t flat_column; /* the first column that depends on others */
    double *local;      /* this node's Hessian, while it is being averaged */
    int *exponents;     /* column j is scaled by 2^-exponents[j] for that */
    unsigned precision; /* which of the levels of precision the average needs */
} metric;

void metric_init(metric *self, size_t dimension, bool dense);
void metric_free(metric *self);

void metric_set_scalar(metric *self, double rho);

/* Averaging the Hessian. Fill `local`; exchange one maximum per column for the scales; then
 * exchange metric_entry_count values until metric_take_entries finds them precise enough. */
void metric_offer_scales(const metric *self, int64_t *maxima);
void metric_take_scales(metric *self, const int64_t *maxima);
size_t metric_entry_count(const metric *self);
void metric_offer_entries(const metric *self, uint32_t node_count, int64_t *values);
bool metric_take_entries(metric *self, uint32_t node_count, const int64_t *values);

/* About how many whitened units a unit change in an entry of z is, at most. */
double metric_gain(const metric *self);

/* All in place. */
void metric_whiten_step(const metric *self, double *v);
void metric_unwhiten_step(const metric *self, double *v);
void metric_whiten_gradient(const metric *self, double *g);
void metric_unwhiten_gradient(const metric *self, double *g);

#endif

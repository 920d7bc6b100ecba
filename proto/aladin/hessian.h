/* Averages the nodes' Hessians into the metric, and keeps this node's own for the full step.
 *
 * A pass sends each Hessian whitened by the metric so far, less the identity, in a few bits. While
 * the mean's least eigenvalue is not clear of that noise, the metric takes in what was learnt and
 * another pass follows, so each gains digits where they are lacking. Once the metric is so
 * ill-conditioned that a Hessian has lost those digits, tables whiten their rows before they square
 * them. A direction that stays without curvature down to rounding is flat. */
#ifndef QUDRC_HESSIAN_H
#define QUDRC_HESSIAN_H

#include "proto/aladin/dependence.h"
#include "proto/average/exchange.h"

typedef struct {
    const double *at; /* this node's point, which must stay as it is */
    bool stand_in;    /* take the cost's `curvature`, which is never indefinite */
    double caution;   /* see qudrc_derivatives */
    int bits;         /* the first pass has noise of about 2^-bits */
    bool anew;        /* forget the metric so far */
    bool first;       /* no row has lost its weight at this point */
    size_t riders;    /* how many maxima of each exchange are the caller's, at the start */
    const bool *held; /* NULL, or the columns that are pressed against zero or a bound */
} hessian_request;

typedef struct {
    model *problem;
    metric *b;
    aladin_cluster cluster;
    qudrc_error *fault;
    hessian_request request;
    bool scaling;   /* the exchange under way is that of the scales */
    bool ridgeless; /* l2 is left out, to find the `dependent` columns */
    dependence dependent;
    unsigned passes;
    double unit, noise;
    double *raw; /* this node's, until the metric is done */

    /* These two are whitened by the metric before the last pass. */
    double *own;
    double *excess; /* what this node sent, less the mean: the nodes' sum to zero */
    double *update; /* the factor by which that pass changed L */
    bool updated;
    bool shaken;      /* the metric changed by much */
    bool indefinite;  /* the mean curves downwards somewhere, and B has that curvature's size */
    double *downhill; /* a whitened unit vector along which it does */
} hessian;

/* All that is pointed to must outlive it. A cost that fails sets `fault`. */
void hessian_init(hessian *self, model *problem, metric *b, aladin_cluster cluster,
                  qudrc_error *fault);
void hessian_free(hessian *self);

void hessian_start(hessian *self, hessian_request request, exchange *next);
/* False if it has prepared another exchange. */
bool hessian_advance(hessian *self, exchange *last);

/* Whether gradients too must be whitened row by row. */
bool hessian_needs_rows(const hessian *self);
/* The least curvature that is told from none, against that of the columns involved. */
double hessian_floor(const hessian *self);
/* v = matrix v, for `own` or `excess`, with v whitened by the present metric. */
void hessian_multiply(const hessian *self, const double *matrix, double *v);
/* A power of two times which B outweighs this node's own downward curvature twice over. */
double hessian_stiffness(const hessian *self);

#endif

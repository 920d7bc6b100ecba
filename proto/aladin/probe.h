/* A second opinion for the stop test, where B is not the mean Hessian and so small steps can hide a
 * long way to go. Conjugate gradients find the Newton step from z, which is z's error. The nodes
 * average products of their Hessians with a vector, never the Hessians themselves. */
#ifndef QUDRC_PROBE_H
#define QUDRC_PROBE_H

#include "proto/aladin/model.h"
#include "proto/average/exchange.h"

typedef enum { PROBE_EXCHANGE, PROBE_NEAR, PROBE_FAR } probe_state;

typedef struct {
    const model *problem;
    const double *z;
    size_t dimension;
    uint32_t node_count, exchanges;
    double allowed;
    double *hessian, *gradient; /* this node's, at z; the caller fills them */
    double *scale;              /* to unit curvature; 0 for an entry at rest on zero or a bound */
    double *unit, *residual, *direction, *step, *product;
    double enough; /* a residual this small ends the search */
} probe;

void probe_init(probe *self, const model *problem, uint32_t node_count);
void probe_free(probe *self);

/* Prepares the first exchange, of which the first maximum is the caller's. z must stay as it is. */
void probe_start(probe *self, const double *z, double allowed_error, exchange *next);
probe_state probe_advance(probe *self, exchange *last);

#endif

/* A Cholesky factor of H + Q, where H is a cost's Hessian and Q the subproblem's metric. Where the
 * sum is not positive definite in floating point its diagonal is raised, so a solve is always a
 * direction of descent, and the caller refines it. Start from {0}. */
#ifndef QUDRC_COST_FACTOR_H
#define QUDRC_COST_FACTOR_H

#include "proto/qudrc.h"

/* H = A' diag(weights) A, for a matrix A with fewer rows than columns. */
typedef struct {
    size_t rows;
    const double *entries; /* row by row */
    double *weights;
} factor_rows;

typedef struct {
    size_t n, order;  /* of H, and of the matrix that was factorised */
    double *triangle; /* order x order */
    double *scale;    /* the roots of the diagonal of H + Q */
    /* For the wide form: */
    factor_rows wide; /* with the roots of the weights */
    double *inverse_metric, *work;
} factor;

/* hessian needs only its triangle (matrix.h). False if an entry is not finite. */
bool factor_dense(factor *self, size_t n, const double *hessian, const qudrc_subproblem *metric);

/* For a diagonal Q: factorises a rows x rows matrix instead (Woodbury's identity). */
bool factor_wide(factor *self, size_t n, const factor_rows *hessian, const double *diagonal);

/* vector = (H + Q)^-1 vector */
void factor_solve(factor *self, double *vector);

void factor_free(factor *self);

#endif

/* Cholesky factors for agreed arithmetic. LAPACK's results differ from one CPU to the next, so
 * what every node must compute alike is computed here, by single IEEE operations in a fixed order.
 * Matrices are n x n, by rows; a factor is the lower triangle. */
#ifndef QUDRC_CHOLESKY_H
#define QUDRC_CHOLESKY_H

#include "proto/base/base.h"

/* Turns row j of the matrix into row j of its factor, but for the diagonal entry, given the
 * factor's earlier rows. Returns the pivot, whose root that entry is. */
double cholesky_row(double *matrix, size_t n, size_t j);

/* In place, with zeros above the diagonal. False if the matrix is not positive definite. */
bool cholesky_factor(double *matrix, size_t n);

/* Fills up to PRODUCT_BLOCK rows of L^-1, from `first` to before `end`. */
void cholesky_invert_rows(const double *factor, size_t n, size_t first, size_t end,
                          double *inverse);

/* In place, with the factor's first `count` rows: L^-1 v, and L'^-1 v. */
void cholesky_solve(const double *factor, size_t n, size_t count, double *v);
void cholesky_solve_transposed(const double *factor, size_t n, size_t count, double *v);

/* In place: L v, and L' v. */
void cholesky_multiply(const double *factor, size_t n, double *v);
void cholesky_multiply_transposed(const double *factor, size_t n, double *v);

double vector_dot(const double *a, const double *b, size_t n);
void vector_add(double *restrict to, double times, const double *restrict v, size_t n);
/* The largest entry's size, and the largest difference's. NaN counts as infinite. */
double vector_size(const double *v, size_t n);
double vector_distance(const double *a, const double *b, size_t n);
/* The lower median of the sizes of the entries that are not zero, or 0. */
double vector_median_size(const double *v, size_t n);

#endif

/* Small dense helpers around LAPACK. Matrices are n x n. "The triangle" is the entries with
 * row <= column when stored row by row, which LAPACK calls lower. */
#ifndef QUDRC_COST_MATRIX_H
#define QUDRC_COST_MATRIX_H

#include <stdbool.h>
#include <stddef.h>

bool matrix_all_finite(const double *values, size_t count);

/* Copies the triangle to the other half. */
void matrix_mirror(double *matrix, size_t n);

/* Replaces both halves by their mean. */
void matrix_symmetrise(double *matrix, size_t n);

/* Whether a symmetric matrix is positive semidefinite, but for rounding in its entries. */
bool matrix_is_semidefinite(const double *matrix, size_t n);

/* Makes a symmetric matrix positive semidefinite, by turning its negative eigenvalues round. */
void matrix_make_semidefinite(double *matrix, size_t n);

#endif

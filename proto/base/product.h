/* Products of matrices for agreed arithmetic (cholesky.h says why not BLAS's). Each entry is summed
 * in the order of its terms, so the bits do not depend on the width of the CPU's vectors. All
 * matrices are stored by rows that are n apart. */
#ifndef QUDRC_PRODUCT_H
#define QUDRC_PRODUCT_H

#include "proto/base/base.h"

enum { PRODUCT_BLOCK = 64 };

/* c += sign ab, where c is rows x columns and a is rows x depth. Neither of a's sides may be longer
 * than PRODUCT_BLOCK. */
void product_add(double *c, size_t rows, size_t columns, double sign, const double *a, size_t depth,
                 const double *b, size_t n);

typedef enum { PRODUCT_FULL, PRODUCT_LOWER, PRODUCT_UPPER } product_shape;

/* Replaces the lower triangular a by the lower triangle of ab. All are n x n, zeros included. */
void product_lower(double *a, const double *b, product_shape shape_of_b, size_t n);

/* A new matrix, which the caller frees. */
double *product_transpose(const double *matrix, size_t n);
/* Copies the lower triangle to the upper. */
void product_mirror(double *matrix, size_t n);

#endif

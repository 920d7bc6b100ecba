/* Eigenvalues for agreed arithmetic (cholesky.h says why not LAPACK's), by Jacobi's rotations. */
#ifndef QUDRC_EIGEN_H
#define QUDRC_EIGEN_H

#include "proto/base/base.h"

/* Rotates a full symmetric n x n matrix until no entry off its diagonal is above `accuracy`. The
 * diagonal then has the eigenvalues, and the rows of `vectors` the unit eigenvectors. */
void eigen_decompose(double *matrix, size_t n, double accuracy, double *vectors);

#endif

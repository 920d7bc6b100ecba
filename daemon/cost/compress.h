/* Least squares on many rows is least squares on the triangle of their QR factorisation. */
#ifndef QUDRC_COST_COMPRESS_H
#define QUDRC_COST_COMPRESS_H

#include "proto/base/base.h"

/* Returns n + 1 rows, then their targets, that have the same sum of squared residuals at every z.
 */
double *compress_rows(const double *features, const double *targets, size_t rows, size_t n);

#endif

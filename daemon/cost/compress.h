/* Least squares on many rows is least squares on the triangle of their QR factorisation. */
#ifndef QUDRC_COST_COMPRESS_H
#define QUDRC_COST_COMPRESS_H

#include "daemon/dataset/dataset.h"

/* Replaces the rows by width + 1 rows that have the same sum of squared residuals at every z. */
void compress_rows(dataset *data);

#endif

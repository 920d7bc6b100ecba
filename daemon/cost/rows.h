/* What only a regression's rows can tell, and their sums cannot. See qudrc_rows. */
#ifndef QUDRC_COST_ROWS_H
#define QUDRC_COST_ROWS_H

#include "daemon/cost/design.h"

/* In twice the precision: W magnifies just the directions in which the rows' terms cancel. */
void rows_whitened_gradient(const design *data, const config_cost *kind, const double *x,
                            size_t count, const double *w, double *out);
void rows_whitened_hessian(const design *data, const config_cost *kind, const double *x,
                           double caution, size_t count, const double *w, double *out);

qudrc_row_moves rows_measure(const design *data, const config_cost *kind, const double *z,
                             const double *step);
unsigned rows_recede(const design *data, const config_cost *kind, const double *direction);

#endif

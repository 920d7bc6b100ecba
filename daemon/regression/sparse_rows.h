/* A dataset's rows as they were read, in which most variables are zero: a category is one code a
 * row, and a LIBSVM row lists its entries. design.h says what each function does. */
#ifndef QUDRC_REGRESSION_SPARSE_ROWS_H
#define QUDRC_REGRESSION_SPARSE_ROWS_H

#include "daemon/dataset/coding.h"

typedef struct {
    dataset *data;
    const coding *coded;
    /* The row in hand: each entry's variable, and its value. */
    size_t *variables;
    double *values;
} sparse_rows;

void sparse_rows_init(sparse_rows *self, dataset *data, const coding *coded);
void sparse_rows_free(sparse_rows *self);

/* These take the rows from `first` to before `end`. */
void sparse_rows_predict(const sparse_rows *self, size_t first, size_t end, const double *x,
                         double *out);
void sparse_rows_add(const sparse_rows *self, size_t first, size_t end, const double *v,
                     double *sum);
void sparse_rows_add_squares(const sparse_rows *self, size_t first, size_t end,
                             const double *weights, double *sum);
void sparse_rows_add_diagonal(const sparse_rows *self, size_t first, size_t end,
                              const double *weights, double *sum);

double sparse_rows_terms(const sparse_rows *self, size_t row, const double *x);
/* Widens the ranges. That of a level always has 0 in it, so that it is never shifted. */
void sparse_rows_ranges(const sparse_rows *self, double *low, double *high);
void sparse_rows_shift(sparse_rows *self, const double *by);

#endif

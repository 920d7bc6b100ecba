/* A regression's rows. Each pass takes them in blocks that stay in the cache, so the table is read
 * from memory once. */
#ifndef QUDRC_COST_DESIGN_H
#define QUDRC_COST_DESIGN_H

#include "daemon/cost/loss.h"

enum { DESIGN_BLOCK_ROWS = LOSS_BLOCK_ROWS };

typedef struct {
    size_t rows, width;
    double *features; /* rows x width, row by row; with an intercept, the last column is ones */
    double *targets;
} design;

/* How many rows the block from `first` on has. */
size_t design_block_rows(const design *self, size_t first);
/* Those rows in full. They may be left in scratch, which has room for them. */
const double *design_block(const design *self, size_t first, double *scratch);

/* out = Ax for the block. Returns how many rows it has. */
size_t design_predict(const design *self, size_t first, const double *x, double *out);
/* sum += A'v */
void design_add_rows(const design *self, size_t first, const double *v, double *sum);
/* The triangle (matrix.h) of sum += A' diag(weights) A. scratch has room for the block in full. */
void design_add_squares(const design *self, size_t first, const double *weights, double *scratch,
                        double *sum);
/* The sum of the sizes of the terms of one row's a'x. */
double design_terms(const design *self, size_t row, const double *x);

/* Each column's least and largest value; low > high if there are no rows. */
void design_ranges(const design *self, double *low, double *high);
/* Adds to each column its entry of `by`. */
void design_shift(design *self, const double *by);

#endif

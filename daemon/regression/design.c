#include "daemon/regression/design.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

size_t design_block_rows(const design *self, size_t first)
{
    return BASE_MIN(self->rows - first, (size_t)DESIGN_BLOCK_ROWS);
}

static size_t block_end(const design *self, size_t first)
{
    return first + design_block_rows(self, first);
}

double *design_new_block(const design *self)
{
    return base_alloc(design_block_rows(self, 0) * self->width, sizeof(double));
}

const double *design_block(const design *self, size_t first, double *scratch)
{
    if (!self->sparse)
        return self->features + first * self->width;
    coding_expand(self->sparse->coded, self->sparse->data, first, design_block_rows(self, first),
                  scratch);
    return scratch;
}

size_t design_predict(const design *self, size_t first, const double *x, double *out)
{
    size_t count = design_block_rows(self, first);
    int n = (int)self->width;
    if (self->sparse) {
        sparse_rows_predict(self->sparse, first, first + count, x, out);
        return count;
    }
    memset(out, 0, count * sizeof(double));
    cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)count, n, 1, self->features + first * self->width,
                n, x, 1, 1, out, 1);
    return count;
}

void design_add_rows(const design *self, size_t first, const double *v, double *sum)
{
    int n = (int)self->width;
    if (self->sparse)
        sparse_rows_add(self->sparse, first, block_end(self, first), v, sum);
    else
        cblas_dgemv(CblasRowMajor, CblasTrans, (int)design_block_rows(self, first), n, 1,
                    self->features + first * self->width, n, v, 1, 1, sum, 1);
}

void design_add_squares(const design *self, size_t first, const double *weights, double *scratch,
                        double *sum)
{
    if (self->sparse) {
        sparse_rows_add_squares(self->sparse, first, block_end(self, first), weights, sum);
        return;
    }
    size_t n = self->width, kept = 0;
    for (size_t i = 0; i < design_block_rows(self, first); i++) {
        if (weights[i] == 0)
            continue;
        double *row = scratch + kept++ * n;
        memcpy(row, self->features + (first + i) * n, n * sizeof(double));
        if (weights[i] != 1)
            cblas_dscal((int)n, sqrt(weights[i]), row, 1);
    }
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)n, (int)kept, 1, scratch, (int)n, 1,
                sum, (int)n);
}

void design_add_diagonal(const design *self, size_t first, const double *weights, double *sum)
{
    if (self->sparse) {
        sparse_rows_add_diagonal(self->sparse, first, block_end(self, first), weights, sum);
        return;
    }
    const double *row = self->features + first * self->width;
    for (size_t i = 0; i < design_block_rows(self, first); i++, row += self->width)
        for (size_t j = 0; j < self->width; j++)
            sum[j] += weights[i] * row[j] * row[j];
}

double design_terms(const design *self, size_t row, const double *x)
{
    if (self->sparse)
        return sparse_rows_terms(self->sparse, row, x);
    double sum = 0;
    for (size_t j = 0; j < self->width; j++)
        sum += fabs(self->features[row * self->width + j] * x[j]);
    return sum;
}

void design_ranges(const design *self, double *low, double *high)
{
    size_t n = self->width;
    for (size_t j = 0; j < n; j++) {
        low[j] = INFINITY;
        high[j] = -INFINITY;
    }
    if (self->sparse)
        sparse_rows_ranges(self->sparse, low, high);
    for (size_t i = 0; !self->sparse && i < self->rows; i++) {
        const double *row = self->features + i * n;
        for (size_t j = 0; j < n; j++) {
            low[j] = BASE_MIN(low[j], row[j]);
            high[j] = BASE_MAX(high[j], row[j]);
        }
    }
}

void design_shift(design *self, const double *by)
{
    size_t n = self->width;
    if (n == 0 || by[cblas_idamax((int)n, by, 1)] == 0)
        return;
    if (self->sparse)
        sparse_rows_shift(self->sparse, by);
    for (size_t i = 0; !self->sparse && i < self->rows; i++)
        cblas_daxpy((int)n, 1, by, 1, self->features + i * n, 1);
}

#include "daemon/minimise/factor.h"

#include "daemon/minimise/matrix.h"
#include "proto/base/base.h"

#include <cblas.h>
#include <float.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

enum { MOST_SHIFTS = 60, BLOCK_COLUMNS = 256 };

static void reset(factor *self, size_t n, size_t order)
{
    factor_free(self);
    self->n = n;
    self->order = order;
    self->triangle = base_alloc(order * order, sizeof(double));
    self->scale = base_alloc(n, sizeof(double));
}

/* LAPACK leaves the other half alone, so it keeps the matrix for another try. */
static bool cholesky(double *matrix, size_t n, const double *scale)
{
    if (!matrix_all_finite(matrix, n * n))
        return false;
    matrix_mirror(matrix, n);
    double *diagonal = base_alloc(n, sizeof(double));
    cblas_dcopy((int)n, matrix, (int)n + 1, diagonal, 1);
    double shift = DBL_EPSILON;
    int tries = 0;
    while (LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)n, matrix, (int)n) != 0 &&
           ++tries < MOST_SHIFTS) {
        shift *= 4;
        for (size_t i = 0; i < n; i++) {
            matrix[i * n + i] = diagonal[i] + shift * (scale ? scale[i] * scale[i] : diagonal[i]);
            for (size_t j = i + 1; j < n; j++)
                matrix[i * n + j] = matrix[j * n + i];
        }
    }
    free(diagonal);
    return tries < MOST_SHIFTS;
}

bool factor_dense(factor *self, size_t n, const double *hessian, const qudrc_subproblem *metric)
{
    reset(self, n, n);
    for (size_t i = 0; i < n; i++) {
        double *row = self->triangle + i * n;
        double own = metric->dense ? metric->dense[i * n + i] : metric->diagonal[i];
        row[i] = hessian[i * n + i] + own;
        self->scale[i] = sqrt(fabs(hessian[i * n + i]) + own);
        for (size_t j = i + 1; j < n; j++)
            row[j] = hessian[i * n + j] + (metric->dense ? metric->dense[i * n + j] : 0);
    }
    return cholesky(self->triangle, n, self->scale);
}

/* With B = diag(weights)^(1/2) A, factorises I + B Q^-1 B'. */
bool factor_wide(factor *self, size_t n, const factor_rows *hessian, const double *diagonal)
{
    size_t m = hessian->rows;
    reset(self, n, m);
    self->wide = (factor_rows){m, hessian->entries, base_alloc(m, sizeof(double))};
    self->inverse_metric = base_alloc(n, sizeof(double));
    self->work = base_alloc(m + n, sizeof(double));
    for (size_t i = 0; i < m; i++) {
        self->wide.weights[i] = sqrt(hessian->weights[i]);
        self->triangle[i * m + i] = 1;
    }
    double *block = base_alloc(m * BLOCK_COLUMNS, sizeof(double));
    for (size_t j = 0; j < n; j++) {
        size_t k = j % BLOCK_COLUMNS;
        double root = 1 / sqrt(diagonal[j]), sum = diagonal[j];
        for (size_t i = 0; i < m; i++) {
            double entry = self->wide.weights[i] * hessian->entries[i * n + j];
            sum += entry * entry;
            block[k * m + i] = entry * root;
        }
        self->scale[j] = sqrt(sum);
        self->inverse_metric[j] = 1 / diagonal[j];
        if (k + 1 == BLOCK_COLUMNS || j + 1 == n)
            cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)m, (int)k + 1, 1, block,
                        (int)m, 1, self->triangle, (int)m);
    }
    free(block);
    return cholesky(self->triangle, m, NULL);
}

static void solve_triangles(const factor *self, double *vector)
{
    int n = (int)self->order;
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, self->triangle, n, vector,
                1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasTrans, CblasNonUnit, n, self->triangle, n, vector,
                1);
}

static void multiply_entries(double *vector, const double *by, size_t count)
{
    for (size_t i = 0; i < count; i++)
        vector[i] *= by[i];
}

void factor_solve(factor *self, double *vector)
{
    if (!self->wide.rows) {
        solve_triangles(self, vector);
        return;
    }
    size_t m = self->wide.rows, n = self->n;
    double *small = self->work, *scaled = self->work + m;
    memcpy(scaled, vector, n * sizeof(double));
    multiply_entries(scaled, self->inverse_metric, n);
    cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)m, (int)n, 1, self->wide.entries, (int)n, scaled,
                1, 0, small, 1);
    multiply_entries(small, self->wide.weights, m);
    solve_triangles(self, small);
    multiply_entries(small, self->wide.weights, m);
    cblas_dgemv(CblasRowMajor, CblasTrans, (int)m, (int)n, -1, self->wide.entries, (int)n, small, 1,
                1, vector, 1);
    multiply_entries(vector, self->inverse_metric, n);
}

void factor_free(factor *self)
{
    free(self->triangle);
    free(self->scale);
    free(self->wide.weights);
    free(self->inverse_metric);
    free(self->work);
    *self = (factor){0};
}

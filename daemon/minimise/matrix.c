#include "daemon/minimise/matrix.h"

#include "proto/base/base.h"

#include <cblas.h>
#include <lapacke.h>
#include <math.h>

/* How far below zero an eigenvalue may lie once the diagonal is scaled to one. */
#define ROUNDED_EIGENVALUE 1e-8

bool matrix_all_finite(const double *values, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

void matrix_mirror(double *matrix, size_t n)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            matrix[i * n + j] = matrix[j * n + i];
}

void matrix_symmetrise(double *matrix, size_t n)
{
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j < i; j++)
            matrix[i * n + j] = matrix[j * n + i] = (matrix[i * n + j] + matrix[j * n + i]) / 2;
}

bool matrix_is_semidefinite(const double *matrix, size_t n)
{
    double *shifted = base_copy(matrix, n * n, sizeof(double));
    bool ok = true;
    for (size_t i = 0; i < n; i++) {
        double diagonal = matrix[i * n + i];
        for (size_t j = 0; diagonal == 0 && j < n; j++)
            ok &= matrix[i * n + j] == 0;
        shifted[i * n + i] = diagonal == 0 ? 1 : diagonal * (1 + ROUNDED_EIGENVALUE);
    }
    ok = ok && LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)n, shifted, (int)n) == 0;
    free(shifted);
    return ok;
}

void matrix_make_semidefinite(double *matrix, size_t n)
{
    if (matrix_is_semidefinite(matrix, n))
        return;
    double *vectors = base_copy(matrix, n * n, sizeof(double));
    double *values = base_alloc(n, sizeof(double));
    bool ok = LAPACKE_dsyev(LAPACK_COL_MAJOR, 'V', 'L', (int)n, vectors, (int)n, values) == 0;
    for (size_t k = 0; k < n; k++)
        cblas_dscal((int)n, ok ? sqrt(fabs(values[k])) : 0, vectors + k * n, 1);
    cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)n, (int)n, 1, vectors, (int)n, 0,
                matrix, (int)n);
    matrix_mirror(matrix, n);
    free(vectors);
    free(values);
}

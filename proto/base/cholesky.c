#include "proto/base/cholesky.h"

#include <float.h>
#include <math.h>

#if FLT_EVAL_METHOD == 2 || defined(__FAST_MATH__)
#error "agreed arithmetic needs plain IEEE doubles: no -ffast-math, and -mfpmath=sse on i386"
#endif

double vector_dot(const double *a, const double *b, size_t n)
{
    /* Four sums, which the CPU can work on at once. */
    double sums[4] = {0};
    size_t j = 0;
    for (; j + 4 <= n; j += 4) {
        sums[0] += a[j] * b[j];
        sums[1] += a[j + 1] * b[j + 1];
        sums[2] += a[j + 2] * b[j + 2];
        sums[3] += a[j + 3] * b[j + 3];
    }
    for (; j < n; j++)
        sums[0] += a[j] * b[j];
    return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

static double larger_size(double size, double value)
{
    return isnan(value) ? INFINITY : BASE_MAX(size, fabs(value));
}

double vector_size(const double *v, size_t n)
{
    double size = 0;
    for (size_t j = 0; j < n; j++)
        size = larger_size(size, v[j]);
    return size;
}

double vector_distance(const double *a, const double *b, size_t n)
{
    double size = 0;
    for (size_t j = 0; j < n; j++)
        size = larger_size(size, a[j] - b[j]);
    return size;
}

double cholesky_row(double *matrix, size_t n, size_t j)
{
    double *row = matrix + j * n;
    cholesky_solve(matrix, n, j, row);
    return row[j] - vector_dot(row, row, j);
}

bool cholesky_factor(double *matrix, size_t n)
{
    for (size_t j = 0; j < n; j++) {
        double pivot = cholesky_row(matrix, n, j);
        if (!(pivot > 0))
            return false;
        matrix[j * n + j] = sqrt(pivot);
    }
    return true;
}

void cholesky_solve(const double *factor, size_t n, size_t count, double *v)
{
    for (size_t i = 0; i < count; i++)
        v[i] = (v[i] - vector_dot(factor + i * n, v, i)) / factor[i * n + i];
}

void cholesky_solve_transposed(const double *factor, size_t n, size_t count, double *v)
{
    for (size_t i = count; i-- > 0;) {
        v[i] /= factor[i * n + i];
        vector_add(v, -v[i], factor + i * n, i);
    }
}

void cholesky_multiply(const double *factor, size_t n, double *v)
{
    for (size_t i = n; i-- > 0;)
        v[i] = vector_dot(factor + i * n, v, i + 1);
}

void cholesky_multiply_transposed(const double *factor, size_t n, double *v)
{
    for (size_t i = 0; i < n; i++) {
        vector_add(v, v[i], factor + i * n, i);
        v[i] *= factor[i * n + i];
    }
}

void vector_add(double *restrict to, double times, const double *restrict v, size_t n)
{
    size_t j = 0;
    for (; j + 4 <= n; j += 4) {
        to[j] += times * v[j];
        to[j + 1] += times * v[j + 1];
        to[j + 2] += times * v[j + 2];
        to[j + 3] += times * v[j + 3];
    }
    for (; j < n; j++)
        to[j] += times * v[j];
}

#include "proto/base/cholesky.h"

#include "proto/base/product.h"

#include <float.h>
#include <math.h>
#include <string.h>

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

static int compare(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double vector_median_size(const double *v, size_t n)
{
    double *sizes = base_alloc(n, sizeof(double));
    size_t count = 0;
    for (size_t j = 0; j < n; j++)
        if (fabs(v[j]) > 0)
            sizes[count++] = fabs(v[j]);
    qsort(sizes, count, sizeof(double), compare);
    double median = count ? sizes[(count - 1) / 2] : 0;
    free(sizes);
    return median;
}

double cholesky_row(double *matrix, size_t n, size_t j)
{
    double *row = matrix + j * n;
    cholesky_solve(matrix, n, j, row);
    return row[j] - vector_dot(row, row, j);
}

/* Factors a block of columns, and leaves its transpose in `turned`. */
static bool factor_panel(double *corner, size_t n, size_t width, size_t height, double *turned)
{
    for (size_t i = 0; i < height; i++) {
        double *row = corner + i * n;
        if (i < width) {
            double pivot = cholesky_row(corner, n, i);
            if (!(pivot > 0))
                return false;
            row[i] = sqrt(pivot);
            continue;
        }
        cholesky_solve(corner, n, width, row);
        for (size_t p = 0; p < width; p++)
            turned[p * n + i - width] = row[p];
    }
    return true;
}

bool cholesky_factor(double *matrix, size_t n)
{
    double *turned = base_alloc(n > PRODUCT_BLOCK ? PRODUCT_BLOCK * n : 0, sizeof(double));
    bool definite = true;
    for (size_t p = 0; definite && p < n; p += PRODUCT_BLOCK) {
        size_t end = BASE_MIN(p + PRODUCT_BLOCK, n);
        definite = factor_panel(matrix + p * n + p, n, end - p, n - p, turned);
        for (size_t i = end; definite && i < n; i += PRODUCT_BLOCK) {
            size_t rows = BASE_MIN(n - i, (size_t)PRODUCT_BLOCK);
            product_add(matrix + i * n + end, rows, i + rows - end, -1, matrix + i * n + p, end - p,
                        turned, n);
        }
    }
    for (size_t i = 0; i < n; i++)
        memset(matrix + i * n + i + 1, 0, (n - i - 1) * sizeof(double));
    free(turned);
    return definite;
}

void cholesky_invert_rows(const double *factor, size_t n, size_t first, size_t end, double *inverse)
{
    double *rows = memset(inverse + first * n, 0, (end - first) * n * sizeof(double));
    for (size_t i = first; i < end; i++)
        inverse[i * n + i] = 1;
    for (size_t count = end - first; end > 0;) {
        size_t p = end > PRODUCT_BLOCK ? end - PRODUCT_BLOCK : 0;
        for (size_t i = 0; i < count; i++)
            cholesky_solve_transposed(factor + p * n + p, n, end - p, rows + i * n + p);
        product_add(rows, count, p, -1, rows + p, end - p, factor + p * n, n);
        end = p;
    }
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

#include "proto/base/product.h"

#include <string.h>

#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__)
#define FOR_EACH_CPU __attribute__((target_clones("avx", "default")))
#else
#define FOR_EACH_CPU
#endif

enum { ROWS = 4, COLUMNS = 8 };

typedef double four
    __attribute__((vector_size(4 * sizeof(double)), aligned(sizeof(double)), may_alias));

/* ROWS x COLUMNS sums, which stay in registers. a is packed by PRODUCT_BLOCK, and b by COLUMNS. */
FOR_EACH_CPU static void add_tile(double *c, size_t n, const double *a, const double *b,
                                  size_t depth)
{
    four sums[ROWS][2];
#pragma GCC unroll 4
    for (size_t i = 0; i < ROWS; i++) {
        sums[i][0] = *(four *)(c + i * n);
        sums[i][1] = *(four *)(c + i * n + 4);
    }
    for (size_t p = 0; p < depth; p++, b += COLUMNS) {
#pragma GCC unroll 4
        for (size_t i = 0; i < ROWS; i++) {
            sums[i][0] += a[i * PRODUCT_BLOCK + p] * *(const four *)b;
            sums[i][1] += a[i * PRODUCT_BLOCK + p] * *(const four *)(b + 4);
        }
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < ROWS; i++) {
        *(four *)(c + i * n) = sums[i][0];
        *(four *)(c + i * n + 4) = sums[i][1];
    }
}

static void add_edge(double *c, size_t rows, size_t columns, size_t n, const double *a,
                     const double *b, size_t depth)
{
    for (size_t i = 0; i < rows; i++)
        for (size_t p = 0; p < depth; p++)
            for (size_t j = 0; j < columns; j++)
                c[i * n + j] += a[i * PRODUCT_BLOCK + p] * b[p * COLUMNS + j];
}

void product_add(double *c, size_t rows, size_t columns, double sign, const double *a, size_t depth,
                 const double *b, size_t n)
{
    double left[PRODUCT_BLOCK * PRODUCT_BLOCK], right[PRODUCT_BLOCK * COLUMNS];
    bool any = false;
    for (size_t i = 0; i < rows; i++)
        for (size_t p = 0; p < depth; p++)
            any |= (left[i * PRODUCT_BLOCK + p] = sign * a[i * n + p]) != 0;
    for (size_t j = 0; any && j < columns; j += COLUMNS) {
        size_t width = BASE_MIN(columns - j, (size_t)COLUMNS), i = 0;
        for (size_t p = 0; p < depth; p++) {
            /* The CPU does not foresee so many rows at once. */
            __builtin_prefetch(b + p * n + BASE_MIN(j + 2 * COLUMNS, columns), 0, 2);
            if (width == COLUMNS)
                memcpy(right + p * COLUMNS, b + p * n + j, COLUMNS * sizeof(double));
            else
                memcpy(right + p * COLUMNS, b + p * n + j, width * sizeof(double));
        }
        for (; width == COLUMNS && i + ROWS <= rows; i += ROWS)
            add_tile(c + i * n + j, n, left + i * PRODUCT_BLOCK, right, depth);
        add_edge(c + i * n + j, rows - i, width, n, left + i * PRODUCT_BLOCK, right, depth);
    }
}

void product_lower(double *a, const double *b, product_shape shape_of_b, size_t n)
{
    double *sums = base_alloc(BASE_MIN(n, (size_t)PRODUCT_BLOCK) * n, sizeof(double));
    for (size_t first = 0; first < n; first += PRODUCT_BLOCK) {
        size_t end = BASE_MIN(first + PRODUCT_BLOCK, n), rows = end - first;
        memset(sums, 0, rows * n * sizeof(double));
        for (size_t p = 0; p < end; p += PRODUCT_BLOCK) {
            size_t depth = BASE_MIN(end - p, (size_t)PRODUCT_BLOCK);
            size_t from = shape_of_b == PRODUCT_UPPER ? p : 0;
            size_t to = shape_of_b == PRODUCT_LOWER ? p + depth : end;
            product_add(sums + from, rows, to - from, 1, a + first * n + p, depth, b + p * n + from,
                        n);
        }
        for (size_t i = first; i < end; i++)
            memcpy(a + i * n, sums + (i - first) * n, (i + 1) * sizeof(double));
    }
    free(sums);
}

double *product_transpose(const double *matrix, size_t n)
{
    double *turned = base_alloc(n * n, sizeof(double));
    for (size_t first = 0; first < n; first += COLUMNS)
        for (size_t j = 0; j < n; j++)
            for (size_t i = first; i < BASE_MIN(first + COLUMNS, n); i++)
                turned[j * n + i] = matrix[i * n + j];
    return turned;
}

void product_mirror(double *matrix, size_t n)
{
    for (size_t first = 0; first < n; first += COLUMNS)
        for (size_t j = 0; j < first + COLUMNS; j++)
            for (size_t i = BASE_MAX(first, j + 1); i < BASE_MIN(first + COLUMNS, n); i++)
                matrix[j * n + i] = matrix[i * n + j];
}

#include "daemon/cost/compress.h"

#include <lapacke.h>
#include <string.h>

enum { BLOCK_ROWS = 512, PANEL_COLUMNS = 16 };

double *compress_rows(const double *features, const double *targets, size_t rows, size_t n)
{
    size_t order = n + 1, panel = BASE_MIN(order, (size_t)PANEL_COLUMNS);
    double *triangle = base_alloc(order * order, sizeof(double));
    double *block = base_alloc(BLOCK_ROWS * order, sizeof(double));
    double *reflectors = base_alloc(2 * panel * order, sizeof(double));
    for (size_t first = 0; first < rows; first += BLOCK_ROWS) {
        size_t count = BASE_MIN(rows - first, (size_t)BLOCK_ROWS);
        for (size_t j = 0; j < order; j++)
            for (size_t i = 0; i < count; i++)
                block[j * count + i] = j < n ? features[(first + i) * n + j] : targets[first + i];
        int status = LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, (int)count, (int)order, 0, (int)panel,
                                         triangle, (int)order, block, (int)count, reflectors,
                                         (int)panel, reflectors + panel * order);
        assert(status == 0);
    }
    double *out = base_alloc(order * order, sizeof(double));
    memcpy(out + order * n, triangle + n * order, order * sizeof(double));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++)
            out[i * n + j] = triangle[j * order + i];
    free(triangle);
    free(block);
    free(reflectors);
    return out;
}

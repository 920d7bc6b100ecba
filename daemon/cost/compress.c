#include "daemon/cost/compress.h"

#include <lapacke.h>

enum { BLOCK_ROWS = 512, PANEL_COLUMNS = 16 };

void compress_rows(dataset *data)
{
    size_t n = data->width, order = n + 1, panel = BASE_MIN(order, (size_t)PANEL_COLUMNS);
    double *triangle = base_alloc(order * order, sizeof(double));
    double *block = base_alloc(BLOCK_ROWS * order, sizeof(double));
    double *reflectors = base_alloc(2 * panel * order, sizeof(double));
    for (size_t first = 0; first < data->rows; first += BLOCK_ROWS) {
        size_t count = BASE_MIN(data->rows - first, (size_t)BLOCK_ROWS);
        for (size_t j = 0; j < order; j++)
            for (size_t i = 0; i < count; i++)
                block[j * count + i] =
                    j < n ? data->features[(first + i) * n + j] : data->targets[first + i];
        int status = LAPACKE_dtpqrt_work(LAPACK_COL_MAJOR, (int)count, (int)order, 0, (int)panel,
                                         triangle, (int)order, block, (int)count, reflectors,
                                         (int)panel, reflectors + panel * order);
        assert(status == 0);
    }
    free(data->features);
    free(data->targets);
    data->rows = order;
    data->features = base_alloc(order * n, sizeof(double));
    data->targets = base_copy(triangle + n * order, order, sizeof(double));
    for (size_t j = 0; j < n; j++)
        for (size_t i = 0; i <= j; i++)
            data->features[i * n + j] = triangle[j * order + i];
    free(triangle);
    free(block);
    free(reflectors);
}

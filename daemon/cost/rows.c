#include "daemon/cost/rows.h"

#include "daemon/minimise/matrix.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

/* Against the sizes of a row's terms: */
#define ROUNDING 0x1p-48
#define ON_THE_BORDER 0x1p-30
#define CLEARLY_GAINS 0x1p-16

/* A sum, and what its roundings have lost. */
typedef struct {
    double high, low;
} long_sum;

static void add_product(long_sum *sum, double a, double b)
{
    if (a == 0)
        return;
    double product = a * b, total = sum->high + product, taken = total - sum->high;
    sum->low += (sum->high - (total - taken)) + (product - taken) + fma(a, b, -product);
    sum->high = total;
}

static double *new_block(const design *data, size_t width)
{
    return base_alloc(design_block_rows(data, 0) * width, sizeof(double));
}

void rows_whitened_gradient(const design *data, const config_cost *kind, const double *x,
                            size_t count, const double *w, double *out)
{
    size_t n = data->width;
    bool residual = loss_is_of_residual(kind);
    long_sum *gradient = base_alloc(n, sizeof *gradient);
    double *block = new_block(data, n);
    for (size_t first = 0; first < data->rows; first += DESIGN_BLOCK_ROWS) {
        const double *row = design_block(data, first, block);
        for (size_t i = first; i < first + design_block_rows(data, first); i++, row += n) {
            long_sum prediction = {residual ? -data->targets[i] : 0, 0};
            for (size_t j = 0; j < n; j++)
                add_product(&prediction, row[j], x[j]);
            double slope = prediction.high + prediction.low;
            loss_slopes(kind, &slope, residual ? &(double){0} : data->targets + i, 1);
            for (size_t j = 0; j < n; j++)
                add_product(&gradient[j], row[j], slope);
        }
    }
    for (size_t k = 0; k < count; k++) {
        long_sum sum = {0};
        for (size_t j = 0; j < n; j++) {
            add_product(&sum, w[k * n + j], gradient[j].high);
            sum.low += w[k * n + j] * gradient[j].low;
        }
        out[k] = sum.high + sum.low;
    }
    free(gradient);
    free(block);
}

void rows_whitened_hessian(const design *data, const config_cost *kind, const double *x,
                           double caution, size_t count, const double *w, double *out)
{
    int n = (int)data->width, m = (int)count;
    double weights[DESIGN_BLOCK_ROWS];
    double *block = new_block(data, data->width), *turned = new_block(data, count);
    memset(out, 0, count * count * sizeof(double));
    for (size_t first = 0; first < data->rows; first += DESIGN_BLOCK_ROWS) {
        size_t rows = design_predict(data, first, x, weights);
        loss_weights(kind, weights, data->targets + first, rows, caution);
        cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasTrans, (int)rows, m, n, 1,
                    design_block(data, first, block), n, w, n, 0, turned, m);
        for (size_t i = 0; i < rows; i++)
            cblas_dscal(m, sqrt(weights[i]), turned + i * count, 1);
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, m, (int)rows, 1, turned, m, 1, out, m);
    }
    matrix_mirror(out, count);
    free(block);
    free(turned);
}

qudrc_row_moves rows_measure(const design *data, const config_cost *kind, const double *z,
                             const double *step)
{
    qudrc_row_moves found = {0};
    bool residual = loss_is_of_residual(kind);
    double predictions[DESIGN_BLOCK_ROWS], moves[DESIGN_BLOCK_ROWS];
    for (size_t first = 0; first < data->rows; first += DESIGN_BLOCK_ROWS) {
        const double *targets = data->targets + first;
        size_t count = design_predict(data, first, z, predictions);
        design_predict(data, first, step, moves);
        found.bend = fmax(found.bend, loss_bend(kind, predictions, moves, targets, count));
        for (size_t i = 0; i < count; i++) {
            if (fabs(moves[i]) <= found.move)
                continue;
            double terms = design_terms(data, first + i, z) + (residual ? fabs(targets[i]) : 0);
            if (!(fabs(moves[i]) <= ROUNDING * terms)) {
                found.move = fabs(moves[i]);
                found.terms = terms;
            }
        }
        if (residual) {
            loss_slopes(kind, predictions, targets, count);
            found.residual += cblas_dasum((int)count, predictions, 1) / (double)data->rows;
        }
    }
    found.residual = residual ? found.residual : 1;
    return found;
}

unsigned rows_recede(const design *data, const config_cost *kind, const double *direction)
{
    unsigned found = 0;
    double moves[DESIGN_BLOCK_ROWS];
    for (size_t first = 0; first < data->rows; first += DESIGN_BLOCK_ROWS) {
        size_t count = design_predict(data, first, direction, moves);
        for (size_t i = 0; i < count; i++) {
            bool gains = moves[i] * loss_open_side(kind, data->targets[first + i]) > 0;
            if (moves[i] == 0 || (gains && found))
                continue;
            double share = fabs(moves[i]) / design_terms(data, first + i, direction);
            if (!gains && !(share <= ON_THE_BORDER))
                return QUDRC_ROW_LOSES;
            found |= gains && share > CLEARLY_GAINS ? QUDRC_ROW_GAINS : 0;
        }
    }
    return found;
}

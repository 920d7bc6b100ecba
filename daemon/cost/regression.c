/* cost.type = least_squares, logistic and huber: the sum of a loss over a table's rows. Each pass
 * takes the rows in blocks that stay in the cache, so the table is read from memory once. */
#include "daemon/cost/regression.h"

#include "daemon/cost/compress.h"
#include "daemon/cost/loss.h"
#include "daemon/minimise/matrix.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

enum {
    BLOCK_ROWS = LOSS_BLOCK_ROWS,
    WIDE_FROM_COLUMNS = 200,
    COMPRESS_FROM_CELLS = 100000,
    SLACK_FROM_CELLS = 1000000,
    QUICK_PRODUCTS = 300000, /* in a Hessian and its factor */
};

#define SLACK 1e-4 /* on a large table, it saves two passes in three */

/* The predictions of the block of rows from first on. Returns how many there are. */
static size_t predict_block(const regression_rows *data, size_t first, const double *x, double *out)
{
    size_t count = BASE_MIN(data->rows - first, (size_t)BLOCK_ROWS);
    int n = (int)data->width;
    memset(out, 0, count * sizeof(double));
    cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)count, n, 1, data->features + first * data->width,
                n, x, 1, 1, out, 1);
    return count;
}

static double evaluate(void *context, const double *x, double *gradient)
{
    const regression *self = context;
    const regression_rows *data = &self->data;
    int n = (int)data->width;
    double sum = 0, slopes[BLOCK_ROWS];
    memset(gradient, 0, data->width * sizeof(double));
    for (size_t first = 0; first < data->rows; first += BLOCK_ROWS) {
        size_t count = predict_block(data, first, x, slopes);
        sum += loss_slopes(self->kind, slopes, data->targets + first, count);
        cblas_dgemv(CblasRowMajor, CblasTrans, (int)count, n, 1,
                    data->features + first * data->width, n, slopes, 1, 1, gradient, 1);
    }
    return sum;
}

static size_t weigh_block(const regression *self, size_t first, const double *x, bool for_metric,
                          double *weights)
{
    size_t count = predict_block(&self->data, first, x, weights);
    loss_weights(self->kind, weights, self->data.targets + first, count, for_metric);
    return count;
}

static void sum_outer_products(const regression *self, const double *x, bool for_metric,
                               double *out)
{
    size_t n = self->data.width;
    double weights[BLOCK_ROWS];
    double *block = base_alloc(BASE_MIN(self->data.rows, (size_t)BLOCK_ROWS) * n, sizeof(double));
    memset(out, 0, n * n * sizeof(double));
    for (size_t first = 0; first < self->data.rows; first += BLOCK_ROWS) {
        size_t count = weigh_block(self, first, x, for_metric, weights), kept = 0;
        for (size_t i = 0; i < count; i++) {
            if (weights[i] == 0)
                continue;
            double *row = block + kept++ * n;
            memcpy(row, self->data.features + (first + i) * n, n * sizeof(double));
            cblas_dscal((int)n, sqrt(weights[i]), row, 1);
        }
        cblas_dsyrk(CblasColMajor, CblasLower, CblasNoTrans, (int)n, (int)kept, 1, block, (int)n, 1,
                    out, (int)n);
    }
    free(block);
}

static void hessian(void *context, const double *x, double *out)
{
    sum_outer_products(context, x, false, out);
}

static const factor_rows *wide_hessian(void *context, const double *x)
{
    regression *self = context;
    for (size_t first = 0; first < self->data.rows; first += BLOCK_ROWS)
        weigh_block(self, first, x, false, self->wide.weights + first);
    return &self->wide;
}

static void sum_squares(const regression *self, const double *z, double *out)
{
    size_t n = self->data.width;
    double weights[BLOCK_ROWS];
    memset(out, 0, n * sizeof(double));
    for (size_t first = 0; first < self->data.rows; first += BLOCK_ROWS) {
        size_t count = weigh_block(self, first, z, true, weights);
        const double *row = self->data.features + first * n;
        for (size_t i = 0; i < count; i++, row += n)
            for (size_t j = 0; j < n; j++)
                out[j] += weights[i] * row[j] * row[j];
    }
}

static bool curvature(void *context, const double *z, bool dense, double *out, qudrc_error *error)
{
    (void)error;
    regression *self = context;
    if (!dense) {
        sum_squares(self, z, out);
        return true;
    }
    sum_outer_products(self, z, true, out);
    matrix_mirror(out, self->data.width);
    if (self->kind->type != CONFIG_HUBER)
        newton_adopt_hessian(&self->solver, out);
    return true;
}

static bool minimise(void *context, const qudrc_subproblem *subproblem, double *x,
                     qudrc_error *error)
{
    regression *self = context;
    qudrc_error cause;
    bool separable =
        self->kind->type == CONFIG_LOGISTIC && self->kind->l2 == 0 && self->kind->l1 == 0;
    return newton_minimise(&self->solver, subproblem, x, &cause) ||
           qudrc_fail(error, "%s%s", cause.message,
                      separable
                          ? ". If the classes are separable there is no finite minimum: set cost.l2"
                          : "");
}

static double value(void *context, const double *z)
{
    return newton_value(&((regression *)context)->solver, z);
}

qudrc_cost regression_cost(regression *self, const config_cost *kind)
{
    return (qudrc_cost){self, kind->type == CONFIG_LEAST_SQUARES, minimise, curvature, value};
}

void regression_init(regression *self, cost *out, const config_cost *kind, regression_rows rows)
{
    *self = (regression){.kind = kind, .data = rows};
    regression_rows *data = &self->data;
    bool quadratic = kind->type == CONFIG_LEAST_SQUARES;
    if (quadratic && data->rows > 2 * data->width &&
        data->rows * data->width > COMPRESS_FROM_CELLS) {
        self->compressed = compress_rows(rows.features, rows.targets, rows.rows, rows.width);
        data->rows = rows.width + 1;
        data->features = self->compressed;
        data->targets = self->compressed + data->rows * data->width;
    }
    bool wide = data->rows && data->rows < data->width && data->width >= WIDE_FROM_COLUMNS;
    if (wide)
        self->wide =
            (factor_rows){data->rows, data->features, base_alloc(data->rows, sizeof(double))};
    double n = (double)data->width, order = wide ? (double)data->rows : n;
    out->quick = quadratic && ((double)data->rows + n / 3) * n * n < QUICK_PRODUCTS;
    newton_init(
        &self->solver,
        &(smooth){.self = self,
                  .dimension = data->width,
                  .quadratic = quadratic,
                  .convex = true,
                  .slack = !quadratic && data->rows * data->width > SLACK_FROM_CELLS ? SLACK : 0,
                  .hessian_price = 1 + order / 40,
                  .aborted = &out->aborted,
                  .evaluate = evaluate,
                  .hessian = hessian,
                  .wide_hessian = wide ? wide_hessian : NULL});
}

void regression_free(regression *self)
{
    newton_free(&self->solver);
    free(self->compressed);
    free(self->wide.weights);
    *self = (regression){0};
}

#include "daemon/cost/regression.h"

#include "daemon/cost/rows.h"
#include "daemon/minimise/matrix.h"

#include <math.h>
#include <string.h>

enum {
    WIDE_FROM_COLUMNS = 200,
    SLACK_FROM_CELLS = 1000000,
    QUICK_PRODUCTS = 300000, /* in a Hessian and its factor */
};

#define SLACK 1e-4 /* on a large table, it saves two passes in three */

static double evaluate(void *context, const double *x, double *gradient)
{
    regression *self = context;
    const design *data = &self->data;
    size_t bytes = data->width * sizeof(double);
    if (isnan(self->last_value) ||
        memcmp((const char *)x, (const char *)self->last_x, bytes) != 0) {
        double slopes[DESIGN_BLOCK_ROWS];
        memcpy(self->last_x, x, bytes);
        memset(self->last_gradient, 0, bytes);
        self->last_value = 0;
        for (size_t first = 0; first < data->rows; first += DESIGN_BLOCK_ROWS) {
            size_t count = design_predict(data, first, x, slopes);
            self->last_value += loss_slopes(self->kind, slopes, data->targets + first, count);
            design_add_rows(data, first, slopes, self->last_gradient);
        }
    }
    memcpy(gradient, self->last_gradient, bytes);
    return self->last_value;
}

static size_t weigh_block(const regression *self, size_t first, const double *x, double caution,
                          double *weights)
{
    size_t count = design_predict(&self->data, first, x, weights);
    loss_weights(self->kind, weights, self->data.targets + first, count, caution);
    return count;
}

static double *new_block(const design *data)
{
    return base_alloc(design_block_rows(data, 0) * data->width, sizeof(double));
}

static void sum_outer_products(const regression *self, const double *x, double caution, double *out)
{
    double weights[DESIGN_BLOCK_ROWS], *block = new_block(&self->data);
    memset(out, 0, self->data.width * self->data.width * sizeof(double));
    for (size_t first = 0; first < self->data.rows; first += DESIGN_BLOCK_ROWS) {
        weigh_block(self, first, x, caution, weights);
        design_add_squares(&self->data, first, weights, block, out);
    }
    free(block);
}

static void local_hessian(void *context, const double *x, double *out)
{
    sum_outer_products(context, x, 0, out);
}

static const factor_rows *wide_hessian(void *context, const double *x)
{
    regression *self = context;
    for (size_t first = 0; first < self->data.rows; first += DESIGN_BLOCK_ROWS)
        weigh_block(self, first, x, 0, self->wide.weights + first);
    return &self->wide;
}

static bool hessian(void *context, const double *x, double caution, double *out, qudrc_error *error)
{
    (void)error;
    regression *self = context;
    sum_outer_products(self, x, caution, out);
    matrix_mirror(out, self->data.width);
    if (!self->rows.kinked || caution < 1)
        newton_adopt_hessian(&self->solver, out);
    return true;
}

static void product(void *context, const double *x, const double *v, double *out)
{
    const regression *self = context;
    double weights[DESIGN_BLOCK_ROWS], moves[DESIGN_BLOCK_ROWS];
    memset(out, 0, self->data.width * sizeof(double));
    for (size_t first = 0; first < self->data.rows; first += DESIGN_BLOCK_ROWS) {
        size_t count = weigh_block(self, first, x, 0, weights);
        design_predict(&self->data, first, v, moves);
        for (size_t i = 0; i < count; i++)
            moves[i] *= weights[i];
        design_add_rows(&self->data, first, moves, out);
    }
}

static bool curvature(void *context, const double *z, bool dense, double *out, qudrc_error *error)
{
    regression *self = context;
    if (dense)
        return hessian(self, z, 1, out, error);
    size_t n = self->data.width;
    double weights[DESIGN_BLOCK_ROWS], *block = new_block(&self->data);
    memset(out, 0, n * sizeof(double));
    for (size_t first = 0; first < self->data.rows; first += DESIGN_BLOCK_ROWS) {
        size_t count = weigh_block(self, first, z, 1, weights);
        const double *row = design_block(&self->data, first, block);
        for (size_t i = 0; i < count; i++, row += n)
            for (size_t j = 0; j < n; j++)
                out[j] += weights[i] * row[j] * row[j];
    }
    free(block);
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

/* ---- The rows ---- */

/* Exact, since the cluster centres only columns whose values lie within a factor of two. */
static void shift(regression *self, double sign)
{
    design *data = &self->data;
    size_t n = data->width;
    if (!self->kind->intercept)
        return;
    double *by = base_alloc(n, sizeof(double)), target = sign * self->centres[n - 1];
    for (size_t j = 0; j + 1 < n; j++)
        by[j] = sign * self->centres[j];
    design_shift(data, by);
    for (size_t i = 0; target != 0 && i < data->rows; i++)
        data->targets[i] += target;
    free(by);
}

static void centre(void *context, const double *centres)
{
    regression *self = context;
    shift(self, 1);
    memcpy(self->centres, centres, self->data.width * sizeof(double));
    shift(self, -1);
    self->last_value = NAN;
    newton_forget(&self->solver);
}

static void ranges(void *context, double *low, double *high, size_t *anchors)
{
    const regression *self = context;
    const design *data = &self->data;
    size_t n = data->width;
    design_ranges(data, low, high);
    if (self->kind->intercept && self->kind->type == CONFIG_LOGISTIC)
        low[n - 1] = high[n - 1] = 0;
    else if (self->kind->intercept)
        design_ranges(&(design){.rows = data->rows, .width = 1, .features = data->targets},
                      low + n - 1, high + n - 1);
    for (size_t j = 0; j < n; j++) {
        low[j] += self->centres[j];
        high[j] += self->centres[j];
        anchors[j] = self->kind->intercept ? n - 1 : SIZE_MAX;
    }
}

static void whitened(void *context, const double *x, double caution, size_t count, const double *w,
                     double *gradient, double *out)
{
    const regression *self = context;
    if (gradient)
        rows_whitened_gradient(&self->data, self->kind, x, count, w, gradient);
    if (out)
        rows_whitened_hessian(&self->data, self->kind, x, caution, count, w, out);
}

static qudrc_row_moves measure(void *context, const double *z, const double *step)
{
    const regression *self = context;
    return rows_measure(&self->data, self->kind, z, step);
}

static unsigned recedes(void *context, const double *direction)
{
    const regression *self = context;
    return rows_recede(&self->data, self->kind, direction);
}

void regression_describe(regression *self, const config_cost *kind, qudrc_problem *problem)
{
    self->kind = kind;
    self->rows =
        (qudrc_rows){ranges, centre, whitened, measure, recedes, kind->type == CONFIG_HUBER};
    self->derivatives = (qudrc_derivatives){evaluate, hessian, product, &self->rows};
    problem->cost =
        (qudrc_cost){self, kind->type == CONFIG_LEAST_SQUARES, minimise, curvature, value};
    problem->derivatives = &self->derivatives;
}

bool regression_init(regression *self, design data, const atomic_bool *aborted)
{
    bool quadratic = self->kind->type == CONFIG_LEAST_SQUARES;
    bool wide = data.rows > 0 && data.rows < data.width && data.width >= WIDE_FROM_COLUMNS;
    self->data = data;
    self->centres = base_alloc(3 * data.width, sizeof(double));
    self->last_value = NAN;
    self->last_x = self->centres + data.width;
    self->last_gradient = self->last_x + data.width;
    if (wide)
        self->wide = (factor_rows){data.rows, data.features, base_alloc(data.rows, sizeof(double))};
    double n = (double)data.width, order = wide ? (double)data.rows : n;
    newton_init(&self->solver,
                &(smooth){.self = self,
                          .dimension = data.width,
                          .quadratic = quadratic,
                          .convex = true,
                          .slack = data.rows * data.width > SLACK_FROM_CELLS ? SLACK : 0,
                          .hessian_price = 1 + order / 40,
                          .aborted = aborted,
                          .evaluate = evaluate,
                          .hessian = local_hessian,
                          .wide_hessian = wide ? wide_hessian : NULL});
    return quadratic && ((double)data.rows + n / 3) * n * n < QUICK_PRODUCTS;
}

void regression_free(regression *self)
{
    if (self->centres)
        shift(self, 1);
    newton_free(&self->solver);
    free(self->centres);
    free(self->wide.weights);
    *self = (regression){.kind = self->kind, .rows = self->rows, .derivatives = self->derivatives};
}

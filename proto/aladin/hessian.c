#include "proto/aladin/hessian.h"

#include "proto/aladin/definite.h"
#include "proto/base/cholesky.h"
#include "proto/base/product.h"

#include <math.h>
#include <string.h>

enum {
    NO_CURVATURE = -512,
    MAX_EXPONENT = 511,
    LIKELY_EXPONENT = 5,
    DIAGONAL_BITS = 10,
    LATER_BITS = 26, /* of a pass that follows one which was too coarse */
    MOST_PASSES = 16,
    WIDEST_BITS = 46,
    MANY_ENTRIES = 2000,
};

#define ROWS_FLOOR 0x1p-88
#define MATRIX_FLOOR 0x1p-46
#define ROWS_FROM_DEPTH 0x1p-28

void hessian_init(hessian *self, model *problem, metric *b, aladin_cluster cluster,
                  qudrc_error *fault)
{
    *self = (hessian){.problem = problem, .b = b, .cluster = cluster, .fault = fault};
}

void hessian_free(hessian *self)
{
    free(self->raw);
    free(self->own);
    free(self->excess);
    free(self->update);
    free(self->downhill);
    dependence_free(&self->dependent);
    *self = (hessian){0};
}

static bool has_rows(const hessian *self)
{
    return self->cluster.rows && !self->request.stand_in;
}

bool hessian_needs_rows(const hessian *self)
{
    return has_rows(self) && self->b->depth < ROWS_FROM_DEPTH;
}

double hessian_floor(const hessian *self)
{
    return has_rows(self) ? ROWS_FLOOR : MATRIX_FLOOR;
}

static double ridge(const hessian *self, size_t column)
{
    return self->ridgeless ? 0 : model_ridge(self->problem, column, self->cluster.node_count);
}

/* ---- This node's Hessian ---- */

static void take_raw(hessian *self)
{
    size_t n = self->b->dimension, count = self->b->dense ? n * n : n;
    const hessian_request *request = &self->request;
    if (self->raw)
        return;
    self->raw = base_alloc(count, sizeof(double));
    qudrc_error error = {"the cost gave no curvature"};
    if (self->fault->message[0])
        return;
    if (request->stand_in
            ? !model_curvature(self->problem, request->at, self->b->dense, self->raw, &error)
            : !model_hessian(self->problem, request->at, request->caution, self->raw, &error))
        qudrc_fail(self->fault, "%s", error.message);
    for (size_t j = 0; j < n; j++)
        self->raw[self->b->dense ? j * (n + 1) : j] += ridge(self, j);
    if (!self->fault->message[0] && !isfinite(vector_size(self->raw, count)))
        qudrc_fail(self->fault, "numerical breakdown: the Hessian has NaN or infinity in it. "
                                "Check the scale of the data");
    if (self->fault->message[0])
        memset(self->raw, 0, count * sizeof(double));
}

static void add_whitened_ridge(hessian *self)
{
    size_t n = self->b->dimension;
    const double *w = self->b->inverse;
    double *ridges = base_copy(w, n * n, sizeof(double)), *turned = product_transpose(w, n);
    for (size_t i = 0; i < n; i++)
        for (size_t m = 0; m <= i; m++)
            ridges[i * n + m] *= ridge(self, n - 1 - m);
    product_lower(ridges, turned, PRODUCT_UPPER, n);
    product_mirror(ridges, n);
    vector_add(self->own, 1, ridges, n * n);
    free(ridges);
    free(turned);
}

static void whiten_rows(hessian *self)
{
    dependence_whiten(&self->dependent, self->problem, self->b, self->request.at,
                      self->request.caution, NULL, self->own);
    if (self->problem->problem->l2 > 0 && !self->ridgeless)
        add_whitened_ridge(self);
}

/* Whether this node's rows take less work to whiten than their Hessian. */
static bool has_few_rows(const hessian *self)
{
    size_t n = self->b->dimension;
    return has_rows(self) && !self->raw && n > QUDRC_MAX_AUTO_DENSE &&
           self->problem->derivatives.rows->count < n / 8;
}

static void whiten_own(hessian *self)
{
    size_t n = self->b->dimension;
    if (hessian_needs_rows(self) || has_few_rows(self)) {
        whiten_rows(self);
    } else {
        take_raw(self);
        memcpy(self->own, self->raw, n * n * sizeof(double));
        metric_whiten_hessian(self->b, self->own);
    }
    self->updated = false;
}

/* ---- The scales ---- */

/* The diagonal entry, unless the matrix is indefinite: then enough to bound the whole row. */
static double column_curvature(const hessian *self, size_t j)
{
    size_t n = self->b->dimension;
    if (!self->b->dense)
        return self->raw[j];
    double largest = 0;
    for (size_t k = 0; k < n; k++) {
        double entry = fabs(self->raw[j * n + k]), other = fabs(self->raw[k * n + k]);
        largest = fmax(largest, entry < other ? entry * (entry / other) : entry);
    }
    return largest;
}

static void offer_scales(hessian *self, exchange *next)
{
    size_t n = self->b->dimension;
    take_raw(self);
    self->scaling = self->request.anew = self->shaken = true;
    exchange_prepare(next, QUDRC_TREE, 0, self->request.riders + n);
    exchange_hide_maxima(next, n,
                         (exchange_range){NO_CURVATURE, MAX_EXPONENT + 1, LIKELY_EXPONENT});
    for (size_t j = 0; j < n; j++) {
        double curvature = column_curvature(self, j);
        next->maxima[self->request.riders + j] =
            curvature >= 0x1p-1000 ? floor_divide(ilogb(curvature), 2) + 1 : NO_CURVATURE;
    }
}

static void take_scales(hessian *self, const int64_t *maxima)
{
    metric *b = self->b;
    for (size_t j = 0; j < b->dimension; j++)
        b->scales[j] =
            maxima[j] <= NO_CURVATURE ? 0 : ldexp(1, (int)BASE_MIN(maxima[j], MAX_EXPONENT));
    if (b->dense)
        metric_set_scales(b, b->scales);
    self->scaling = false;
}

/* ---- A diagonal metric ---- */

static void offer_diagonal(hessian *self, exchange *next)
{
    size_t n = self->b->dimension;
    int bits = DIAGONAL_BITS + ilogb(self->cluster.node_count); /* a mean can be N times less */
    self->unit = ldexp(1, -bits);
    exchange_prepare(next, QUDRC_TREE, n, self->request.riders);
    exchange_expect(next, 0, n, bits + 1);
    for (size_t j = 0; j < n; j++) {
        double scale = self->b->scales[j], scaled = scale > 0 ? self->raw[j] / scale / scale : 0;
        /* Rounding up offsets the floor of the average. */
        next->values[j] = (int64_t)ceil(fmax(-1, fmin(scaled, 1)) / self->unit);
    }
}

static void take_diagonal(hessian *self, const int64_t *values)
{
    metric *b = self->b;
    for (size_t j = 0; j < b->dimension; j++) {
        double scale = b->scales[j] > 0 ? b->scales[j] : 1;
        b->diagonal[j] = (values[j] > 0 ? (double)values[j] * self->unit : 1) * scale * scale;
    }
    metric_set_diagonal(b, b->diagonal);
}

/* ---- A pass ---- */

/* What is taken off an entry before it is sent. */
static double expected(const hessian *self, size_t i, size_t k)
{
    return i == k && self->passes + !self->request.anew > 0;
}

/* Scaled entries are at most 1. Whitened, one node's can be N times a mean that has itself moved,
 * and for many entries it costs less to let masks find their width than to allow for that. */
static void expect_entries(const hessian *self, exchange *next)
{
    bool scaled = self->request.anew && self->passes == 0;
    int room = scaled ? 1 : 3 + ilogb(self->cluster.node_count);
    if (scaled || next->value_count <= MANY_ENTRIES)
        exchange_expect(next, 0, next->value_count, room - ilogb(self->unit));
}

static void offer_pass(hessian *self, int bits, exchange *next)
{
    const metric *b = self->b;
    size_t n = b->dimension, count = n * (n + 1) / 2;
    /* Rounding errors that are independent have a norm of about this many units. */
    double spread = sqrt((double)n / self->cluster.node_count);
    self->unit = ldexp(1, -BASE_MIN(bits + ilogb(fmax(spread, 1)), WIDEST_BITS - 6));
    self->noise = fmax(spread, 1) * self->unit;
    whiten_own(self);
    exchange_prepare(next, QUDRC_TREE, count, self->request.riders + 1);
    expect_entries(self, next);
    exchange_mark_flags(next, self->request.riders, 1);
    next->whole = true;
    uint64_t random = self->cluster.rank;
    int64_t *value = next->values;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k <= i; k++, value++) {
            double units = (self->own[i * n + k] - expected(self, i, k)) / self->unit;
            units = floor(units + base_random_unit(&random));
            bool fits = fabs(units) <= ldexp(1, WIDEST_BITS), flat = b->flat[i] || b->flat[k];
            next->maxima[self->request.riders] |= !fits && !flat;
            *value = fits && !flat ? (int64_t)units : 0;
            self->excess[i * n + k] = (double)*value * self->unit;
        }
    }
    next->abstains = !self->request.anew && next->maxima[self->request.riders];
}

/* Fills both triangles of the mean. */
static void take_mean(hessian *self, const int64_t *sum, double *mean)
{
    size_t n = self->b->dimension;
    for (size_t i = 0; i < n; i++) {
        for (size_t k = 0; k <= i; k++, sum++) {
            double entry = (double)*sum * self->unit / self->cluster.node_count;
            self->excess[k * n + i] = self->excess[i * n + k] -= entry;
            mean[k * n + i] = mean[i * n + k] =
                self->b->flat[i] || self->b->flat[k] ? i == k : entry + expected(self, i, k);
        }
    }
}

static bool take_pass(hessian *self, const int64_t *sums)
{
    size_t n = self->b->dimension;
    double *mean = base_alloc(n * n, sizeof(double));
    take_mean(self, sums, mean);
    definite found = {.b = self->b,
                      .noise = self->noise,
                      .floor = hessian_floor(self),
                      .convex = has_rows(self) || self->request.stand_in,
                      .held = self->request.held,
                      .factor = self->update,
                      .downhill = self->downhill};
    bool enough = definite_factor(&found, mean);
    self->indefinite = found.indefinite;
    free(mean);
    for (size_t k = 0; k < n; k++)
        self->shaken |= self->update[k * n + k] < 0.25 || self->update[k * n + k] > 4;
    if (self->indefinite) {
        cholesky_multiply_transposed(self->update, n, self->downhill);
        double length = sqrt(vector_dot(self->downhill, self->downhill, n));
        for (size_t k = 0; k < n; k++)
            self->downhill[k] /= length;
    }
    bool from_rows = hessian_needs_rows(self);
    bool flattened = metric_refine(self->b, self->update, hessian_floor(self));
    self->updated = true;
    self->passes++;
    return enough && !flattened && (from_rows || !hessian_needs_rows(self));
}

void hessian_start(hessian *self, hessian_request request, exchange *next)
{
    size_t n = self->b->dimension;
    self->request = request;
    self->passes = 0;
    self->shaken = false;
    if (self->b->dense && !self->own) {
        self->own = base_alloc(n * n, sizeof(double));
        self->excess = base_alloc(n * n, sizeof(double));
        self->update = base_alloc(n * n, sizeof(double));
        self->downhill = base_alloc(n, sizeof(double));
    }
    if (request.anew || !self->b->dense)
        offer_scales(self, next);
    else
        offer_pass(self, request.bits, next);
}

/* Where l2 alone may be holding up some direction, the passes begin again without it, and then once
 * more with it. True if they do. */
static bool begin_again(hessian *self, exchange *next)
{
    if (self->ridgeless)
        dependence_take(&self->dependent, self->b);
    else if (!self->request.first || self->problem->problem->l2 == 0 || !hessian_needs_rows(self))
        return false;
    self->ridgeless = self->request.first;
    self->request.first = false;
    self->passes = 0;
    free(self->raw);
    self->raw = NULL;
    offer_scales(self, next);
    return true;
}

static bool advance_passes(hessian *self, exchange *last)
{
    size_t flat_before = self->b->flat_count;
    bool fitted = self->request.anew || !last->maxima[self->request.riders];
    bool done = fitted && (take_pass(self, last->values) || self->passes == MOST_PASSES);
    if ((done || !self->ridgeless) && begin_again(self, last))
        return false;
    if (done)
        return true;
    self->shaken = true;
    /* Old scales say nothing of whether a direction is flat here. */
    if (!self->request.anew && (!fitted || self->b->flat_count > flat_before)) {
        self->passes = 0;
        offer_scales(self, last);
    } else {
        bool near = self->b->flat_count > flat_before || (!self->request.anew && self->passes == 1);
        offer_pass(self, near ? self->request.bits : BASE_MAX(self->request.bits, LATER_BITS),
                   last);
    }
    return false;
}

bool hessian_advance(hessian *self, exchange *last)
{
    if (self->scaling) {
        take_scales(self, last->maxima + self->request.riders);
        if (self->b->dense)
            offer_pass(self, self->request.bits, last);
        else
            offer_diagonal(self, last);
        return false;
    }
    if (!self->b->dense)
        take_diagonal(self, last->values);
    else if (!advance_passes(self, last))
        return false;
    free(self->raw);
    self->raw = NULL;
    return true;
}

void hessian_multiply(const hessian *self, const double *matrix, double *v)
{
    size_t n = self->b->dimension;
    double *before = base_copy(v, n, sizeof(double));
    if (self->updated)
        cholesky_solve_transposed(self->update, n, n, before);
    for (size_t k = 0; k < n; k++)
        v[k] = vector_dot(matrix + k * n, before, n);
    if (self->updated)
        cholesky_solve(self->update, n, n, v);
    free(before);
}

double hessian_stiffness(const hessian *self)
{
    size_t n = self->b->dimension;
    double *sum = base_alloc(n * n, sizeof(double)), stiffness = 1;
    for (int tries = 0; tries < 40; tries++, stiffness *= 2) {
        for (size_t i = 0; i < n; i++)
            for (size_t k = 0; k <= i; k++)
                sum[i * n + k] =
                    self->own[i * n + k] +
                    stiffness / 2 * vector_dot(self->update + i * n, self->update + k * n, k + 1);
        if (cholesky_factor(sum, n))
            break;
    }
    free(sum);
    return stiffness;
}

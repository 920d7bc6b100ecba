#include "proto/aladin/probe.h"

#include "proto/base/cholesky.h"

#include <math.h>

#define PRECISION 0x1p-44 /* of the averages, relative to the largest term */
#define NOISE 0x1p-38
#define REDUCTION 0x1p-20

enum { MAX_PRODUCTS = 60 };

void probe_init(probe *self, const model *problem, uint32_t node_count)
{
    size_t n = problem->dimension;
    *self = (probe){.problem = problem, .dimension = n, .node_count = node_count};
    self->hessian = base_alloc(n + 7, n * sizeof(double));
    self->gradient = self->hessian + n * n;
    self->scale = self->gradient + n;
    self->unit = self->scale + n;
    self->residual = self->unit + n;
    self->direction = self->residual + n;
    self->step = self->direction + n;
    self->product = self->step + n;
}

void probe_free(probe *self)
{
    free(self->hessian);
    *self = (probe){0};
}

void probe_start(probe *self, const double *z, double allowed_error, exchange *next)
{
    size_t n = self->dimension;
    self->z = z;
    self->allowed = allowed_error;
    self->exchanges = 0;
    exchange_prepare(next, QUDRC_TREE, 0, 1 + 2 * n);
    for (size_t j = 0; j < n; j++) {
        next->maxima[1 + j] = exchange_encode_size(fmax(self->hessian[j * (n + 1)], 0));
        next->maxima[1 + n + j] = exchange_encode_size(fabs(self->gradient[j]));
    }
}

static void offer(const probe *self, const double *values, exchange *next)
{
    exchange_prepare(next, QUDRC_TREE, self->dimension, 1);
    for (size_t j = 0; j < self->dimension; j++) {
        double units = self->unit[j] > 0 ? ceil(values[j] / self->unit[j]) : 0;
        next->values[j] = (int64_t)fmax(-2 / PRECISION, fmin(units, 2 / PRECISION));
    }
}

static double l1_weight(const probe *self, size_t j)
{
    return j == self->problem->intercept ? 0 : self->problem->problem->l1 / self->node_count;
}

static void take_scales(probe *self, const int64_t *maxima)
{
    size_t n = self->dimension;
    self->enough = 0;
    for (size_t j = 0; j < n; j++) {
        double curvature = exchange_decode_size(maxima[j]), z = self->z[j];
        bool rests = (z == 0 && l1_weight(self, j) > 0) || z == self->problem->lower[j] ||
                     z == self->problem->upper[j];
        double largest = exchange_decode_size(maxima[n + j]);
        self->scale[j] = rests || curvature == 0 ? 0 : 1 / sqrt(curvature);
        self->unit[j] = largest * PRECISION;
        self->enough = fmax(self->enough, largest * self->scale[j] * NOISE);
    }
}

static void take_gradient(probe *self, const int64_t *values)
{
    for (size_t j = 0; j < self->dimension; j++) {
        double gradient =
            (double)values[j] * self->unit[j] + copysign(l1_weight(self, j), self->z[j]);
        self->residual[j] = self->direction[j] = -gradient * self->scale[j];
        self->step[j] = 0;
    }
    self->enough = fmax(self->enough, REDUCTION * vector_size(self->residual, self->dimension));
}

/* No entry of the scaled Hessian is above 1, which bounds the product. */
static void offer_product(probe *self, exchange *next)
{
    size_t n = self->dimension;
    double unit = (double)n * vector_size(self->direction, n) * PRECISION;
    for (size_t i = 0; i < n; i++) {
        double sum = 0;
        for (size_t j = 0; j < n; j++)
            sum += self->hessian[i * n + j] * self->scale[j] * self->direction[j];
        self->product[i] = sum * self->scale[i];
        self->unit[i] = unit;
    }
    offer(self, self->product, next);
}

static void take_product(probe *self, const int64_t *values)
{
    size_t n = self->dimension;
    for (size_t j = 0; j < n; j++)
        self->product[j] = (double)values[j] * self->unit[j];
    double before = vector_dot(self->residual, self->residual, n);
    double curvature = fmax(vector_dot(self->direction, self->product, n),
                            PRECISION * vector_dot(self->direction, self->direction, n));
    for (size_t j = 0; j < n; j++) {
        self->step[j] += before / curvature * self->direction[j] * self->scale[j];
        self->residual[j] -= before / curvature * self->product[j];
    }
    double kept = vector_dot(self->residual, self->residual, n) / before;
    for (size_t j = 0; j < n; j++)
        self->direction[j] = self->residual[j] + kept * self->direction[j];
}

probe_state probe_advance(probe *self, exchange *last)
{
    size_t n = self->dimension;
    if (++self->exchanges == 1) {
        take_scales(self, last->maxima + 1);
        offer(self, self->gradient, last);
        return PROBE_EXCHANGE;
    }
    if (self->exchanges == 2)
        take_gradient(self, last->values);
    else
        take_product(self, last->values);
    if (vector_size(self->step, n) > self->allowed)
        return PROBE_FAR;
    if (vector_size(self->residual, n) <= self->enough ||
        self->exchanges - 2 == BASE_MIN(2 * n, MAX_PRODUCTS))
        return PROBE_NEAR;
    offer_product(self, last);
    return PROBE_EXCHANGE;
}

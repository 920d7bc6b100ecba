#include "proto/aladin/metric.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* A well-conditioned Hessian needs few bits, and so few bytes. */
static const int precision_bits[] = {10, 26, 50};
enum { FINEST = BASE_COUNT(precision_bits) - 1, NO_CURVATURE = -512, MAX_EXPONENT = 512 };

/* The rounding error that a node's own Hessian is taken to have, relative to its diagonal. */
#define HESSIAN_ROUNDING 0x1p-46

void metric_init(metric *self, size_t dimension, bool dense)
{
    size_t count = dense ? dimension * dimension : dimension;
    *self = (metric){.dimension = dimension,
                     .dense = dense,
                     .entries = base_alloc(count, sizeof(double)),
                     .factor = base_alloc(count, sizeof(double)),
                     .local = base_alloc(count, sizeof(double)),
                     .exponents = base_alloc(dimension, sizeof(int))};
}

void metric_free(metric *self)
{
    free(self->entries);
    free(self->factor);
    free(self->local);
    free(self->exponents);
    *self = (metric){0};
}

static void factor_diagonal(metric *self)
{
    self->reach = 0;
    for (size_t j = 0; j < self->dimension; j++) {
        self->factor[j] = sqrt(self->entries[j]);
        self->reach = fmax(self->reach, 1 / self->factor[j]);
    }
}

void metric_set_scalar(metric *self, double rho)
{
    for (size_t j = 0; j < self->dimension; j++)
        self->entries[j] = rho;
    factor_diagonal(self);
}

void metric_offer_scales(const metric *self, int64_t *maxima)
{
    size_t stride = self->dense ? self->dimension + 1 : 1;
    for (size_t j = 0; j < self->dimension; j++) {
        double curvature = self->local[j * stride];
        maxima[j] = curvature >= 0x1p-1000 ? floor_divide(ilogb(curvature), 2) + 1 : NO_CURVATURE;
    }
}

void metric_take_scales(metric *self, const int64_t *maxima)
{
    for (size_t j = 0; j < self->dimension; j++)
        self->exponents[j] = maxima[j] <= NO_CURVATURE ? 0 : (int)BASE_MIN(maxima[j], MAX_EXPONENT);
}

size_t metric_entry_count(const metric *self)
{
    return self->dense ? self->dimension * (self->dimension + 1) / 2 : self->dimension;
}

/* The value of one unit, where scaled entries are at most 1. */
static double quantum(const metric *self, uint32_t node_count)
{
    if (!self->dense) /* a mean can be N times less than the largest */
        return ldexp(1, -precision_bits[0] - ilogb(node_count));
    return fmax(ldexp(1, -precision_bits[self->precision]), 1 / exchange_value_limit(node_count));
}

/* Rounds up, which offsets the floor of the average. */
static int64_t quantize(const metric *self, double entry, size_t i, size_t j, double unit)
{
    double scaled = ldexp(entry, -self->exponents[i] - self->exponents[j]);
    return (int64_t)ceil(fmax(-1, fmin(scaled, 1)) / unit);
}

void metric_offer_entries(const metric *self, uint32_t node_count, int64_t *values)
{
    size_t n = self->dimension;
    double unit = quantum(self, node_count);
    for (size_t i = 0; i < n; i++)
        for (size_t j = self->dense ? 0 : i; j <= i; j++)
            *values++ = quantize(self, self->local[self->dense ? i * n + j : i], i, j, unit);
}

static void note_flat(metric *self, size_t column)
{
    self->flat_column = self->flat_count++ ? BASE_MIN(self->flat_column, column) : column;
}

/* Copies the scaled B, less margin on its diagonal, into the factor. The order is reversed so that
 * the intercept is eliminated first, and a constant column depends on it, not it on the column. */
static void load_factor(metric *self, double margin)
{
    size_t n = self->dimension;
    for (size_t k = 0; k < n * n; k++)
        self->factor[k] = self->entries[n * n - 1 - k] - (k % (n + 1) ? 0 : margin);
}

/* Factors the scaled B. A pivot that rounding could account for marks a direction in which the
 * cost is flat. B is made stiff there, so that z stays put instead of drifting with the noise. */
static void factor_dense(metric *self, double unit)
{
    size_t n = self->dimension;
    double *weights = base_alloc(2 * n, sizeof *weights), *inverse_diagonal = weights + n;
    load_factor(self, 0);
    for (size_t j = 0; j < n; j++) {
        double *row = self->factor + j * n, diagonal = row[j];
        double pivot = cholesky_row(self->factor, n, j);
        /* The combination of columns whose curvature the pivot is. */
        memcpy(weights, row, j * sizeof *row);
        cholesky_solve_transposed(self->factor, n, j, weights);
        weights[j] = 1;
        double noise =
            (4 * unit + HESSIAN_ROUNDING * fabs(diagonal)) * vector_dot(weights, weights, j + 1);
        if (!(pivot > noise)) {
            double stand_in = diagonal > noise ? diagonal : 1;
            self->entries[(n - 1 - j) * (n + 1)] += stand_in - pivot;
            pivot = stand_in;
            note_flat(self, n - 1 - j);
        }
        row[j] = sqrt(pivot);
        for (size_t k = 0; k <= j; k++)
            inverse_diagonal[k] += weights[k] * weights[k] / pivot;
    }
    self->reach = 0;
    for (size_t j = 0; j < n; j++)
        self->reach =
            fmax(self->reach, ldexp(sqrt(inverse_diagonal[j]), -self->exponents[n - 1 - j]));
    free(weights);
}

static bool take_dense(metric *self, double unit, const int64_t *values)
{
    size_t n = self->dimension;
    for (size_t i = 0; i < n; i++)
        for (size_t j = 0; j <= i; j++)
            self->entries[i * n + j] = self->entries[j * n + i] = (double)*values++ * unit;
    if (self->precision < FINEST) {
        /* Precise enough if the least eigenvalue stands well clear of the quantization noise. */
        load_factor(self, 4 * sqrt((double)n) * unit);
        if (!cholesky_factor(self->factor, n)) {
            self->precision++;
            return false;
        }
    }
    factor_dense(self, self->precision < FINEST ? 0 : unit);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = 0; j < n; j++) {
            size_t at = i * n + j;
            self->entries[at] = ldexp(self->entries[at], self->exponents[i] + self->exponents[j]);
            self->factor[at] = ldexp(self->factor[at], self->exponents[n - 1 - i]);
        }
    }
    return true;
}

bool metric_take_entries(metric *self, uint32_t node_count, const int64_t *values)
{
    double unit = quantum(self, node_count);
    self->flat_count = 0;
    if (self->dense)
        return take_dense(self, unit, values);
    for (size_t j = 0; j < self->dimension; j++) {
        if (values[j] <= 0)
            note_flat(self, j);
        double scaled = values[j] > 0 ? (double)values[j] * unit : 1;
        self->entries[j] = ldexp(scaled, 2 * self->exponents[j]);
    }
    factor_diagonal(self);
    return true;
}

double metric_gain(const metric *self)
{
    size_t stride = self->dense ? self->dimension + 1 : 1;
    double largest = 0;
    for (size_t j = 0; j < self->dimension; j++)
        largest = BASE_MAX(largest, self->entries[j * stride]);
    return sqrt(largest);
}

static void reverse(double *v, size_t n)
{
    for (size_t j = 0; j < n / 2; j++) {
        double kept = v[j];
        v[j] = v[n - 1 - j];
        v[n - 1 - j] = kept;
    }
}

static void scale(const metric *self, double *v, bool divide)
{
    for (size_t j = 0; j < self->dimension; j++)
        v[j] = divide ? v[j] / self->factor[j] : v[j] * self->factor[j];
}

void metric_whiten_step(const metric *self, double *v)
{
    if (self->dense) {
        reverse(v, self->dimension);
        cholesky_multiply_transposed(self->factor, self->dimension, v);
    } else {
        scale(self, v, false);
    }
}

void metric_unwhiten_step(const metric *self, double *v)
{
    if (self->dense) {
        cholesky_solve_transposed(self->factor, self->dimension, self->dimension, v);
        reverse(v, self->dimension);
    } else {
        scale(self, v, true);
    }
}

void metric_whiten_gradient(const metric *self, double *g)
{
    if (self->dense) {
        reverse(g, self->dimension);
        cholesky_solve(self->factor, self->dimension, self->dimension, g);
    } else {
        scale(self, g, true);
    }
}

void metric_unwhiten_gradient(const metric *self, double *g)
{
    if (self->dense) {
        cholesky_multiply(self->factor, self->dimension, g);
        reverse(g, self->dimension);
    } else {
        scale(self, g, false);
    }
}

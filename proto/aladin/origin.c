#include "proto/aladin/origin.h"

#include <math.h>

enum { CENTRE_BITS = 45, LOWEST_EXPONENT = -900, WIDE = 4096 /* above every bin */ };

/* Numbers the bins [1, 1.5), [1.5, 2), [2, 3) ... in order, with the value's sign. */
static int64_t bin_of(double value)
{
    int exponent = 0;
    double fraction = frexp(fabs(value), &exponent);
    if (fraction == 0 || exponent <= LOWEST_EXPONENT)
        return 0;
    int64_t bin = 2 * (int64_t)(exponent - LOWEST_EXPONENT) + (fraction >= 0.75);
    return value > 0 ? bin : -bin;
}

/* The maxima are each column's highest bin, and then its lowest, negated. */
void origin_offer_ranges(origin *self, model *problem, exchange *next)
{
    size_t n = problem->dimension;
    *self = (origin){.dimension = n,
                     .anchors = base_alloc(n, sizeof(size_t)),
                     .centres = base_alloc(2 * n, sizeof(double))};
    self->units = self->centres + n;
    model_ranges(problem, self->centres, self->units, self->anchors);
    bool has_rows = false;
    for (size_t j = 0; j < n; j++)
        has_rows |= self->centres[j] <= self->units[j];
    int64_t *bins = next->maxima + next->maximum_count - 2 * n;
    for (size_t j = 0; j < n; j++) {
        double low = self->centres[j], high = self->units[j];
        /* A column that cannot get a centre says no more than that. */
        bool tight =
            self->anchors[j] < n && low != 0 && low <= high && bin_of(high) - bin_of(low) <= 1;
        bins[j] = tight ? bin_of(high) : has_rows ? WIDE : -WIDE;
        bins[n + j] = tight ? -bin_of(low) : bins[j];
        self->centres[j] = low > high ? NAN : low / 2 + high / 2;
    }
    exchange_hide_maxima(next, 2 * n, (exchange_range){-WIDE, WIDE, WIDE});
}

void origin_take_ranges(origin *self, const exchange *last)
{
    size_t n = self->dimension;
    const int64_t *bins = last->maxima + last->maximum_count - 2 * n;
    for (size_t j = 0; j < n; j++) {
        int64_t high = bins[j];
        bool tight = high > -WIDE && high < WIDE && bins[n + j] <= 1 - high &&
                     (high > 2 || high < -2) && self->anchors[j] < n;
        int exponent = tight ? (int)((high > 0 ? high : 1 - high) / 2) + LOWEST_EXPONENT : 0;
        self->units[j] = tight ? ldexp(1, exponent - CENTRE_BITS) : 0;
        self->centres[j] = tight ? self->centres[j] : 0;
        self->count += tight;
    }
}

/* The first sum counts the nodes that have rows. */
void origin_offer_centres(const origin *self, exchange *next)
{
    int64_t *values = next->values;
    next->whole = true;
    exchange_expect(next, 0, next->value_count, CENTRE_BITS + 1);
    for (size_t j = 0, k = 1; j < self->dimension; j++) {
        if (self->units[j] == 0)
            continue;
        double units = round(self->centres[j] / self->units[j]);
        values[0] = fabs(units) <= ldexp(1, CENTRE_BITS);
        values[k++] = values[0] ? (int64_t)units : 0;
    }
}

void origin_take_centres(origin *self, const int64_t *totals)
{
    for (size_t j = 0, k = 1; j < self->dimension; j++)
        if (self->units[j] != 0)
            self->centres[j] =
                round((double)totals[k++] / (double)BASE_MAX(totals[0], 1)) * self->units[j];
}

void origin_free(origin *self)
{
    free(self->anchors);
    free(self->centres);
    *self = (origin){0};
}

/* Adds to each intercept `slopes` times its columns' centres times their entries, and `target`
 * times the target's centre. */
static void shift_intercepts(const origin *self, double *v, double slopes, double target)
{
    if (!self->count)
        return;
    double *shifts = base_alloc(self->dimension, sizeof(double));
    for (size_t j = 0; j < self->dimension; j++)
        if (self->centres[j] != 0)
            shifts[self->anchors[j]] +=
                self->centres[j] * (self->anchors[j] == j ? target : slopes * v[j]);
    for (size_t j = 0; j < self->dimension; j++)
        v[j] += shifts[j];
    free(shifts);
}

void origin_point_from_user(const origin *self, double *z)
{
    shift_intercepts(self, z, 1, -1);
}

void origin_point_to_user(const origin *self, double *z)
{
    shift_intercepts(self, z, -1, 1);
}

void origin_step_to_user(const origin *self, double *step)
{
    shift_intercepts(self, step, -1, 0);
}

static void shift_slopes(const origin *self, double *g, double sign)
{
    for (size_t j = 0; self->count && j < self->dimension; j++)
        if (self->centres[j] != 0 && self->anchors[j] != j)
            g[j] += sign * self->centres[j] * g[self->anchors[j]];
}

void origin_gradient_from_user(const origin *self, double *g)
{
    shift_slopes(self, g, -1);
}

void origin_gradient_to_user(const origin *self, double *g)
{
    shift_slopes(self, g, 1);
}

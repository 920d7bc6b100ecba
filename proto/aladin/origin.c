#include "proto/aladin/origin.h"

#include <math.h>

enum { CENTRE_BITS = 45, NO_ROWS = -10000, LOWEST_EXPONENT = -900 };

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

void origin_offer_ranges(origin *self, model *problem, int64_t *maxima)
{
    size_t n = problem->dimension;
    *self = (origin){.dimension = n,
                     .anchors = base_alloc(n, sizeof(size_t)),
                     .centres = base_alloc(2 * n, sizeof(double))};
    self->units = self->centres + n;
    model_ranges(problem, self->centres, self->units, self->anchors);
    for (size_t j = 0; j < n; j++) {
        double low = self->centres[j], high = self->units[j];
        /* A column that cannot get a centre says no more than that. */
        bool tight = self->anchors[j] < n && low != 0 && bin_of(high) - bin_of(low) <= 1;
        maxima[j] = low > high ? NO_ROWS : tight ? bin_of(high) : 1;
        maxima[n + j] = low > high ? NO_ROWS : tight ? -bin_of(low) : 1;
        self->centres[j] = low > high ? NAN : low / 2 + high / 2;
    }
}

void origin_take_ranges(origin *self, const int64_t *maxima)
{
    size_t n = self->dimension;
    for (size_t j = 0; j < n; j++) {
        int64_t high = maxima[j], span = wrap_add(high, maxima[n + j]);
        bool tight = (span == 0 || span == 1) && high > NO_ROWS && high < -NO_ROWS &&
                     (high > 2 || high < -2) && self->anchors[j] < n;
        int exponent = tight ? (int)((high > 0 ? high : 1 - high) / 2) + LOWEST_EXPONENT : 0;
        self->units[j] = tight ? ldexp(1, exponent - CENTRE_BITS) : 0;
        self->centres[j] = tight ? self->centres[j] : 0;
        self->count += tight;
    }
}

/* The first sum counts the nodes that have rows. */
void origin_offer_centres(const origin *self, int64_t *values)
{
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

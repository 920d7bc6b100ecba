#include "proto/aladin/tally.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

void tally_init(tally *self, size_t dimension)
{
    *self = (tally){.dimension = dimension, .counted = base_alloc(2 * dimension, sizeof(double))};
    self->mean = self->counted + dimension;
}

void tally_free(tally *self)
{
    free(self->counted);
    *self = (tally){0};
}

void tally_forget(tally *self)
{
    memset(self->counted, 0, 2 * self->dimension * sizeof(double));
    self->peak = 0;
}

void tally_offer(tally *self, const double *y, uint32_t node_count, exchange *next)
{
    double limit = floor(exchange_value_limit(node_count) / node_count);
    next->whole = true;
    for (size_t j = 0; j < self->dimension; j++) {
        double units = fmax(-limit, fmin(round((y[j] - self->counted[j]) / self->level), limit));
        next->values[j] = (int64_t)units;
        self->counted[j] += units * self->level;
    }
}

void tally_take(tally *self, uint32_t node_count, const exchange *last)
{
    for (size_t j = 0; j < self->dimension; j++)
        self->mean[j] += (double)last->values[j] * self->level / node_count;
}

void tally_predict(tally *self, const hessian *curvature, const double *step)
{
    double *beyond_mean = base_copy(step, self->dimension, sizeof(double));
    hessian_multiply(curvature, curvature->excess, beyond_mean);
    for (size_t k = 0; k < self->dimension; k++) {
        double common = curvature->b->flat[k] ? 0 : step[k];
        self->counted[k] -= common + beyond_mean[k];
        self->mean[k] -= common;
    }
    free(beyond_mean);
}

void tally_follow_metric(tally *self, const hessian *curvature)
{
    size_t n = self->dimension;
    if (curvature->shaken) {
        tally_forget(self);
        return;
    }
    cholesky_solve(curvature->update, n, n, self->counted);
    cholesky_solve(curvature->update, n, n, self->mean);
}

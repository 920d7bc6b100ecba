#include "proto/rounds/watch.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* Rounds without halving the residual. A line search makes sure of some progress. */
enum { PATIENCE = 12, PATIENCE_WITH_SEARCH = 200 };

#define DIVERGED 0x1p12
#define FADED 0x1p-20
#define VANISHED 0x1p-24

void watch_init(watch *self, const aladin *loop)
{
    size_t n = loop->problem->dimension;
    *self = (watch){.kept = base_alloc(3 * n, sizeof(double)),
                    .best = INFINITY,
                    .rate = 1,
                    .largest_z = vector_size(loop->z, n)};
    watch_keep(self, loop);
}

void watch_free(watch *self)
{
    free(self->kept);
    *self = (watch){0};
}

void watch_keep(watch *self, const aladin *loop)
{
    size_t n = loop->problem->dimension;
    memcpy(self->kept, loop->x, n * sizeof(double));
    memcpy(self->kept + n, loop->z, n * sizeof(double));
    memcpy(self->kept + 2 * n, loop->lambda, n * sizeof(double));
}

void watch_restore(const watch *self, aladin *loop)
{
    size_t n = loop->problem->dimension;
    memcpy(loop->x, self->kept, n * sizeof(double));
    memcpy(loop->z, self->kept + n, n * sizeof(double));
    memcpy(loop->lambda, self->kept + 2 * n, n * sizeof(double));
}

/* Steps of one length that lead outwards, while the curvature that they meet fades. */
static bool runs_away(watch *self, double step, double whitened, double size)
{
    if (step > self->marked_step / 2 && step < self->marked_step * 2)
        return whitened < FADED * self->marked_whitened && size > self->marked_size;
    self->marked_step = step;
    self->marked_whitened = whitened;
    self->marked_size = size;
    return false;
}

watch_opinion watch_round(watch *self, const rounds *cluster, double whitened, bool stalled)
{
    const aladin *loop = &cluster->loop;
    size_t n = loop->problem->dimension;
    double residual = fmax(self->primal, cluster->dual), size = 0;
    for (size_t j = 0; j < n; j++)
        size += fabs(loop->z[j]);
    self->rate = residual <= 0x1p-30 * size ? 0 : self->last > 0 ? residual / self->last : 1;
    self->last = residual;
    if (!loop->cluster.rows && !stalled && runs_away(self, cluster->dual, whitened, size))
        return WATCH_RUNS_AWAY;
    if (residual < self->best / 2 || loop->curvature.indefinite) {
        self->best = loop->curvature.indefinite ? INFINITY : residual;
        self->idle = 0;
        watch_keep(self, loop);
    }
    /* Without a stop test, the rounds go on at rounding. */
    if (residual <= 0x1p-40 * size && cluster->solver->tolerance == 0)
        return WATCH_GOES_ON;
    if (loop->cluster.smooth)
        return ++self->idle > PATIENCE_WITH_SEARCH && !stalled ? WATCH_LOST : WATCH_GOES_ON;
    bool diverged = residual > DIVERGED * self->best && residual > 0x1p-30 * size;
    return ++self->idle > PATIENCE || diverged ? WATCH_LOST : WATCH_GOES_ON;
}

bool watch_is_quick(const watch *self)
{
    return self->rate < 0x1p-8;
}

bool watch_try_zero(watch *self, aladin *loop)
{
    size_t n = loop->problem->dimension;
    double size = vector_size(loop->next_z, n);
    self->largest_z = fmax(self->largest_z, size);
    if (self->tried_zero || !(size < VANISHED * self->largest_z))
        return false;
    for (size_t j = 0; j < n; j++)
        loop->next_z[j] = model_clamp(loop->problem, j, 0);
    return self->tried_zero = true;
}

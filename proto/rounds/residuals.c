#include "proto/rounds/residuals.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

#define ZERO_FRACTION 0x1p-20 /* of the primal scale: a smaller z may be zero */
#define ROUNDING 0x1p-42
#define FLOOR_LEVELS 4.0     /* a fixed level keeps the residuals about this many levels up */
#define FLOOR_WAY_LEFT 16.0  /* levels */
#define FLOOR_IMBALANCE 16.0 /* a level must resolve at least this part of the gradients */
#define MINOR 0x1p-6         /* of the median entry: a smaller one is judged as if it were that */

enum { STRETCH_ROUNDS = 24 };

void residuals_init(residuals *self, size_t dimension)
{
    free(self->marked_z);
    *self = (residuals){.dimension = dimension,
                        .marked_z = base_alloc(2 * dimension, sizeof(double)),
                        .marked_residual = NAN};
    self->still_z = self->marked_z + dimension;
}

void residuals_free(residuals *self)
{
    free(self->marked_z);
    *self = (residuals){0};
}

static void begin_stretch(residuals *self, const double *z)
{
    memcpy(self->still_z, z, self->dimension * sizeof *z);
    self->idle = 0;
    self->widest = 0;
}

/* If z went some way while the residual fell by a factor, a geometric series gives the way left. */
void residuals_note(residuals *self, const residuals_round *round, const double *z)
{
    size_t n = self->dimension;
    double residual = round->residual;
    self->stalled = false;
    if (isnan(self->marked_residual)) {
        self->way_left = round->newton ? 0 : INFINITY;
    } else if (residual < self->marked_residual / 4) {
        self->way_left =
            vector_distance(z, self->marked_z, n) * residual / (self->marked_residual - residual);
    } else {
        self->since_mark++;
        self->widest = fmax(self->widest, residual);
        if (++self->idle < STRETCH_ROUNDS)
            return;
        self->stalled = vector_distance(z, self->still_z, n) <= 2 * self->widest &&
                        residual >= self->widest / 8;
        begin_stretch(self, z);
        return;
    }
    self->marked_residual = residual;
    self->since_mark = 0;
    memcpy(self->marked_z, z, n * sizeof *z);
    begin_stretch(self, z);
}

static double way_left(const residuals *self, const double *z)
{
    return fmax(self->way_left, vector_distance(z, self->marked_z, self->dimension));
}

static bool is_at_floor(const qudrc_solver *solver, const residuals_round *round, double way,
                        double gradient)
{
    return solver->delta > 0 && round->residual <= FLOOR_LEVELS * solver->delta &&
           way <= FLOOR_WAY_LEFT * solver->delta &&
           round->level_imbalance * FLOOR_IMBALANCE <= gradient;
}

rounds_verdict residuals_claim(const residuals *self, const qudrc_solver *solver,
                               const residuals_round *round, const double *z)
{
    double size = vector_size(z, self->dimension), tolerance = fmax(solver->tolerance, ROUNDING);
    bool at_zero = size <= ZERO_FRACTION * self->primal_scale;
    double way =
        round->residual <= ROUNDING * (at_zero ? self->primal_scale : size) ? 0 : way_left(self, z);
    double allowed =
        at_zero ? fmax(tolerance * ZERO_FRACTION, ROUNDING) * self->primal_scale : tolerance * size;
    bool nothing_to_do =
        self->primal_scale == 0 && round->residual == 0 && self->gradient_scale == 0;
    if (nothing_to_do ||
        (self->stalled && solver->delta == 0 && round->residual <= 0x1p-16 * size) ||
        (fmax(fmax(round->residual, round->level), way) <= allowed &&
         round->imbalance <= tolerance * self->gradient_scale))
        return VERDICT_AT_TOLERANCE;
    return is_at_floor(solver, round, way, self->gradient_scale) ? VERDICT_AT_FLOOR
                                                                 : VERDICT_NOT_YET;
}

/* The least of the entries that are not zero, so that a large one hides no error in the others. */
static double least_entry(const double *z, size_t n)
{
    double median = vector_median_size(z, n), least = median;
    for (size_t j = 0; j < n; j++)
        least = z[j] != 0 ? fmin(least, fabs(z[j])) : least;
    return fmax(least, MINOR * median);
}

rounds_verdict residuals_judge(const residuals *self, const qudrc_solver *solver,
                               const residuals_round *round, const double *z)
{
    double size = vector_size(z, self->dimension), way = way_left(self, z);
    double rounding = ROUNDING * (size + round->gradient * round->reach);
    double error = fmax(fmax(round->residual, round->level), way);
    if (error <= solver->tolerance * size &&
        round->imbalance <= solver->tolerance * round->gradient &&
        error <= solver->tolerance * least_entry(z, self->dimension))
        return VERDICT_UNBOUNDED_ERROR;
    /* The level may leave nothing of the residual from the first rounds on. */
    if (round->residual <= ROUNDING * size)
        way = 0;
    if (solver->delta > 0)
        return is_at_floor(solver, round, way, self->gradient_scale) ? VERDICT_AT_FLOOR
                                                                     : VERDICT_NOT_YET;
    bool still = self->stalled || (round->residual == 0 && round->gradient == 0);
    double usual = fmin(size, vector_median_size(z, self->dimension) / MINOR);
    return still && round->residual <= solver->tolerance * usual + rounding
               ? VERDICT_UNBOUNDED_ERROR
               : VERDICT_NOT_YET;
}

#include "proto/aladin/stop.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

#define ZERO_FRACTION 0x1p-20 /* of the primal scale: a smaller z counts as zero */
#define ROUNDING 0x1p-42
#define ERROR_MARGIN 2.0     /* between the tolerance and the error that a probe may find */
#define FLOOR_LEVELS 4.0     /* a fixed level keeps the residuals about this many levels up */
#define FLOOR_WAY_LEFT 16.0  /* levels */
#define FLOOR_IMBALANCE 16.0 /* a level must resolve at least this part of the gradients */

void stop_init(stop_test *self, size_t dimension)
{
    *self = (stop_test){.dimension = dimension,
                        .marked_z = base_alloc(dimension, sizeof(double)),
                        .marked_residual = NAN};
}

void stop_free(stop_test *self)
{
    free(self->marked_z);
    *self = (stop_test){0};
}

/* Small steps may mean that z is near, or only that it is slow. If z went some way while the
 * residual fell by a factor, a geometric series gives the way that is left. */
static double estimate_way_left(stop_test *self, double residual, bool newton, const double *z)
{
    double travel = vector_distance(z, self->marked_z, self->dimension);
    if (isnan(self->marked_residual))
        self->way_left = newton ? 0 : INFINITY;
    else if (residual < self->marked_residual / 4)
        self->way_left = travel * residual / (self->marked_residual - residual);
    else
        return fmax(self->way_left, travel);
    self->marked_residual = residual;
    memcpy(self->marked_z, z, self->dimension * sizeof *z);
    return self->way_left;
}

stop_verdict stop_judge(stop_test *self, const qudrc_solver *solver, const stop_measures *round,
                        const double *z)
{
    if (solver->tolerance == 0)
        return STOP_NOT_YET;
    double residual = fmax(round->primal, round->dual), size = vector_size(z, self->dimension);
    double way_left = estimate_way_left(self, residual, round->newton, z);
    bool at_zero = size <= ZERO_FRACTION * round->primal_scale;
    if (residual <= ROUNDING * (at_zero ? round->primal_scale : size))
        way_left = 0;

    double allowed = at_zero
                         ? fmax(solver->tolerance * ZERO_FRACTION, ROUNDING) * round->primal_scale
                         : solver->tolerance * size;
    self->allowed_error = ERROR_MARGIN * allowed;
    bool nothing_to_do = round->primal_scale == 0 && residual == 0 && round->gradient_scale == 0;
    if (nothing_to_do || (fmax(fmax(residual, round->level), way_left) <= allowed &&
                          round->imbalance <= solver->tolerance * round->gradient_scale))
        return at_zero ? STOP_AT_ZERO : STOP_AT_TOLERANCE;

    self->allowed_error = FLOOR_WAY_LEFT * solver->delta;
    if (solver->delta > 0 && residual <= FLOOR_LEVELS * solver->delta &&
        way_left <= FLOOR_WAY_LEFT * solver->delta &&
        round->level_imbalance * FLOOR_IMBALANCE <= round->gradient_scale)
        return STOP_AT_FLOOR;
    return STOP_NOT_YET;
}

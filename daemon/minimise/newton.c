#include "daemon/minimise/newton.h"

#include "proto/base/base.h"

#include <cblas.h>
#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_STEPS = 2000, MOST_ROUGH_STEPS = 6, MOST_TRIALS = 200 };

#define VALUE_NOISE 1e-13   /* relative: a smaller change of the value may be rounding */
#define POSITION_NOISE 3e-9 /* relative: so may a shorter step, when H + Q is ill-conditioned */
#define ROUGH_SLACK 0.1
#define BEST_CONTRACTION 1e-3 /* the most that one step is trusted to gain */

/* Lengths are in the largest entry, each weighted by the root of its curvature. */
typedef struct {
    double decrement; /* Newton's: the step's length in the norm of H + Q */
    double length;    /* of the step */
    double position;  /* the length of x */
    double goal;      /* the error that may be left */
    bool fresh;       /* the Hessian was taken at x */
    bool tiny;        /* too short a step for a line search to judge */
} step_sizes;

void newton_init(newton *self, const smooth *f)
{
    *self = (newton){.f = *f,
                     .step = base_alloc(f->dimension, sizeof(double)),
                     .hessian_x = base_alloc(f->dimension, sizeof(double))};
    smooth_point_init(&self->at, f->dimension);
    smooth_point_init(&self->trial, f->dimension);
}

void newton_free(newton *self)
{
    smooth_point_free(&self->at);
    smooth_point_free(&self->trial);
    factor_free(&self->factor);
    free(self->step);
    free(self->hessian);
    free(self->hessian_x);
}

static void take_hessian(newton *self, const double *x, bool wide)
{
    size_t n = self->f.dimension;
    memcpy(self->hessian_x, x, n * sizeof(double));
    self->slow_steps = 0;
    free(self->hessian);
    self->hessian = wide ? NULL : base_alloc(n * n, sizeof(double));
    self->wide = wide ? self->f.wide_hessian(self->f.self, x) : NULL;
    if (!wide)
        self->f.hessian(self->f.self, x, self->hessian);
    self->factored = false;
}

void newton_adopt_hessian(newton *self, const double *hessian)
{
    free(self->hessian);
    self->hessian = base_copy(hessian, self->f.dimension * self->f.dimension, sizeof(double));
    self->wide = NULL;
    self->hessian_x[0] = INFINITY; /* so it never passes for fresh */
    self->factored = false;
}

void newton_forget(newton *self)
{
    free(self->hessian);
    self->hessian = NULL;
    self->wide = NULL;
    self->warm = self->factored = false;
}

double newton_value(newton *self, const double *z)
{
    return self->f.evaluate(self->f.self, z, self->step);
}

static bool factorise(newton *self, const qudrc_subproblem *subproblem)
{
    size_t n = self->f.dimension;
    self->factored = self->wide ? factor_wide(&self->factor, n, self->wide, subproblem->diagonal)
                                : factor_dense(&self->factor, n, self->hessian, subproblem);
    return self->factored;
}

static bool prepare_factor(newton *self, const qudrc_subproblem *subproblem, bool renew,
                           qudrc_error *error)
{
    bool wide = self->f.wide_hessian && !subproblem->dense;
    bool held = wide ? self->wide != NULL : self->hessian != NULL;
    if (held && !renew && (self->factored || factorise(self, subproblem)))
        return true;
    take_hessian(self, self->at.x, wide);
    return factorise(self, subproblem) ||
           qudrc_fail(error, "the Hessian of the local problem is not finite: scale the data down");
}

static step_sizes find_step(newton *self)
{
    size_t n = self->f.dimension;
    for (size_t j = 0; j < n; j++)
        self->step[j] = -self->at.gradient[j];
    factor_solve(&self->factor, self->step);
    step_sizes sizes = {0};
    double slope = 0, drift = 0;
    for (size_t j = 0; j < n; j++) {
        double scale = self->factor.scale[j];
        slope += self->step[j] * self->at.gradient[j];
        sizes.length = BASE_MAX(sizes.length, fabs(self->step[j]) * scale);
        sizes.position = BASE_MAX(sizes.position, fabs(self->at.x[j]) * scale);
        drift = BASE_MAX(drift, fabs(self->at.x[j] - self->hessian_x[j]) * scale);
    }
    sizes.decrement = sqrt(fabs(slope));
    sizes.fresh = self->f.quadratic || drift <= POSITION_NOISE * sizes.position;
    sizes.tiny = self->f.quadratic || sizes.decrement <= sqrt(VALUE_NOISE * self->at.size) +
                                                             POSITION_NOISE * sizes.position;
    return sizes;
}

static void try_step(newton *self, const qudrc_subproblem *subproblem, double share)
{
    for (size_t j = 0; j < self->f.dimension; j++)
        self->trial.x[j] = self->at.x[j] + share * self->step[j];
    smooth_evaluate(&self->f, subproblem, &self->trial);
}

/* Moves along the step to where the slope has flattened, or by the whole step if it still falls
 * there. Slopes stay accurate where differences of values do not. Returns the share taken. */
static double search_line(newton *self, const qudrc_subproblem *subproblem, step_sizes sizes)
{
    double steepest = sizes.decrement * sizes.decrement;
    double ceiling = self->at.value + VALUE_NOISE * self->at.size;
    double low = 0, high = 1, share = 1, shrink = 0.5;
    for (int trials = 0; trials < MOST_TRIALS && !atomic_load(self->f.aborted); trials++) {
        try_step(self, subproblem, share);
        double slope = cblas_ddot((int)self->f.dimension, self->trial.gradient, 1, self->step, 1);
        bool finite = self->trial.value < INFINITY;
        bool lower = finite &&
                     (sizes.tiny || self->trial.value <= ceiling || (self->f.convex && slope <= 0));
        if (lower && (self->f.quadratic || (share == 1 ? slope : fabs(slope)) <= steepest / 2))
            break;
        *(lower && slope < 0 ? &low : &high) = share;
        shrink = BASE_MAX(shrink / 2, 1e-4);
        share = low == 0 ? high * 2 * shrink : high > 4 * low ? sqrt(low * high) : (low + high) / 2;
        bool narrow =
            high - low <= 1e-9 * high || high * sizes.length <= DBL_EPSILON * sizes.position;
        if (narrow || trials + 1 == MOST_TRIALS) {
            share = low;
            try_step(self, subproblem, share);
            break;
        }
    }
    smooth_point_swap(&self->at, &self->trial);
    return share;
}

/* Whether steps with the old Hessian have cost, or would cost, more than a new one. */
static bool worth_renewing(newton *self, step_sizes sizes, double contraction)
{
    double gain = BASE_MAX(sizes.goal / sizes.length, DBL_EPSILON);
    self->slow_steps += contraction > 0.1;
    return contraction > 0.5 || self->slow_steps > self->f.hessian_price ||
           log(gain) / log(contraction) > self->f.hessian_price + 3;
}

static bool iterate(newton *self, const qudrc_subproblem *subproblem, qudrc_error *error)
{
    double before = 0; /* the decrement of the last step, if this factor made it */
    double shortest = INFINITY, first_length = 0;
    bool renew = false;
    for (int steps = 0, stalls = 0; steps < MOST_STEPS; steps++) {
        if (!smooth_may_go_on(&self->f, error) || !prepare_factor(self, subproblem, renew, error))
            return false;
        step_sizes sizes = find_step(self);
        if (!isfinite(sizes.decrement))
            return qudrc_fail(error, "the local solve overflowed: scale the data down");
        double contraction = before ? sizes.decrement / before : 1;
        double next = sizes.length * BASE_MAX(BASE_MIN(contraction, 1), BEST_CONTRACTION);
        first_length = steps ? first_length : sizes.length;
        sizes.goal = 2 * DBL_EPSILON * sizes.position +
                     (subproblem->rough ? ROUGH_SLACK * first_length
                                        : self->f.slack * BASE_MIN(first_length, sizes.position));
        if (next <= sizes.goal || (subproblem->rough && steps == MOST_ROUGH_STEPS))
            return true;
        renew = before && !sizes.fresh && worth_renewing(self, sizes, contraction);
        if (renew) {
            before = 0;
            continue;
        }
        /* Tiny steps from a fresh Hessian that no longer shrink are rounding. */
        stalls = sizes.decrement < 0.9 * shortest ? 0 : stalls + (sizes.tiny && sizes.fresh);
        shortest = sizes.tiny && sizes.fresh ? BASE_MIN(shortest, sizes.decrement) : shortest;
        bool stuck = stalls < 2 && search_line(self, subproblem, sizes) == 0;
        if (stuck && !sizes.tiny && sizes.fresh)
            return qudrc_fail(error, "the local solve found no way down: the cost is not smooth, "
                                     "or its gradient is wrong (qudrcd --check tests a plugin's)");
        if (stalls == 2 || (stuck && sizes.fresh)) {
            memset(self->step, 0, self->f.dimension * sizeof(double));
            return true;
        }
        before = sizes.decrement;
    }
    return qudrc_fail(error,
                      "the local solve did not end in %d Newton steps: the cost may be "
                      "unbounded or not smooth; try cost.l2 or a larger solver.rho",
                      MOST_STEPS);
}

bool newton_minimise(newton *self, const qudrc_subproblem *subproblem, double *x,
                     qudrc_error *error)
{
    self->factored &= !subproblem->new_metric;
    if (subproblem->rough) {
        memcpy(self->at.x, subproblem->centre, self->f.dimension * sizeof(double));
        smooth_evaluate(&self->f, subproblem, &self->at);
        self->warm = true;
    } else if (self->warm) {
        smooth_add_terms(&self->f, subproblem, &self->at);
    }
    self->warm = ((self->warm && self->at.value < INFINITY) ||
                  smooth_choose_start(&self->f, subproblem, x, &self->at, &self->trial, error)) &&
                 iterate(self, subproblem, error);
    /* The last step is too short to need checking. A rough solve ends where f is known. */
    for (size_t j = 0; self->warm && j < self->f.dimension; j++)
        x[j] = self->at.x[j] + (subproblem->rough ? 0 : self->step[j]);
    return self->warm;
}

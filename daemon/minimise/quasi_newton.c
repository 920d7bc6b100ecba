/* The library works on u, where x = anchor + reach * L'^-1 u and Q = LL'. So it sees a problem
 * that the metric has already conditioned, whose first step of length one is about right. */
#include "daemon/minimise/quasi_newton.h"

#include "proto/base/base.h"

#include <cblas.h>
#include <lapacke.h>
#include <lbfgs.h>
#include <math.h>
#include <string.h>

enum { ROUGH_STEPS = 200, MOST_STEPS = 20000, MOST_POLISHES = 20, HISTORY = 20 };

typedef struct {
    const smooth *f;
    const qudrc_subproblem *subproblem;
    double *root; /* L, or its diagonal */
    smooth_point anchor, trial;
    double reach;
    bool from_slopes; /* take the value from the trapezoid rule */
} search;

static void divide_by_root(const search *self, double *vector, bool transposed)
{
    int n = (int)self->f->dimension;
    if (self->subproblem->dense)
        cblas_dtrsv(CblasColMajor, CblasLower, transposed ? CblasTrans : CblasNoTrans, CblasNonUnit,
                    n, self->root, n, vector, 1);
    for (int j = 0; !self->subproblem->dense && j < n; j++)
        vector[j] /= self->root[j];
}

static bool take_root(search *self, qudrc_error *error)
{
    size_t n = self->f->dimension;
    if (self->subproblem->dense) {
        self->root = base_copy(self->subproblem->dense, n * n, sizeof(double));
        return LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', (int)n, self->root, (int)n) == 0 ||
               qudrc_fail(error, "the metric is too ill-conditioned: try solver.rho = diagonal");
    }
    self->root = base_alloc(n, sizeof(double));
    for (size_t j = 0; j < n; j++)
        self->root[j] = sqrt(self->subproblem->diagonal[j]);
    return true;
}

/* The gradient's length in the norm of Q^-1; it bounds the distance to the answer. */
static double gradient_length(const search *self, const smooth_point *point, double *scaled)
{
    memcpy(scaled, point->gradient, self->f->dimension * sizeof(double));
    divide_by_root(self, scaled, false);
    return cblas_dnrm2((int)self->f->dimension, scaled, 1);
}

static double on_evaluate(void *context, const double *u, double *gradient, int n, double share)
{
    (void)share;
    search *self = context;
    smooth_point *trial = &self->trial;
    memcpy(gradient, u, (size_t)n * sizeof(double));
    divide_by_root(self, gradient, true);
    for (int j = 0; j < n; j++)
        trial->x[j] = self->anchor.x[j] + self->reach * gradient[j];
    smooth_evaluate(self->f, self->subproblem, trial);
    if (trial->value == INFINITY) {
        memset(gradient, 0, (size_t)n * sizeof(double));
        return INFINITY;
    }
    /* Near the answer, differences of values are lost in rounding long before gradients are. */
    double rise = self->from_slopes ? 0 : trial->value - self->anchor.value;
    for (int j = 0; self->from_slopes && j < n; j++)
        rise += (self->anchor.gradient[j] + trial->gradient[j]) / 2 * self->reach * gradient[j];
    gradient_length(self, trial, gradient);
    cblas_dscal(n, 1 / self->reach, gradient, 1);
    return rise / self->reach / self->reach;
}

static int on_progress(void *context, const double *u, const double *gradient, double value,
                       double u_norm, double gradient_norm, double share, int n, int steps,
                       int trials)
{
    (void)u, (void)gradient, (void)value, (void)u_norm, (void)gradient_norm;
    (void)share, (void)n, (void)steps, (void)trials;
    return atomic_load(((search *)context)->f->aborted);
}

/* One run of the library from the anchor, which moves if it gained. Returns the share of the
 * gradient that is left, or NAN if the steps ran out. */
static double run(search *self, int most_steps)
{
    int n = (int)self->f->dimension;
    double *u = lbfgs_malloc(n), *scratch = base_alloc((size_t)n, sizeof(double));
    assert(u && "out of memory");
    memset(u, 0, (size_t)n * sizeof(double));
    lbfgs_parameter_t parameters;
    lbfgs_parameter_init(&parameters);
    parameters.m = HISTORY;
    parameters.epsilon = 1e-8;
    parameters.max_iterations = most_steps;
    parameters.linesearch = LBFGS_LINESEARCH_BACKTRACKING_WOLFE; /* survives infinite values */
    parameters.max_linesearch = 60;
    self->reach = gradient_length(self, &self->anchor, scratch);
    double left = 1, value = 0;
    if (self->reach > 0) {
        int status = lbfgs(n, u, &value, on_evaluate, on_progress, self, &parameters);
        value = on_evaluate(self, u, scratch, n, 0);
        left = value < 0 ? cblas_dnrm2(n, scratch, 1) : 1;
        if (self->from_slopes ? left < 1 : value < 0)
            smooth_point_swap(&self->anchor, &self->trial);
        left = status == LBFGSERR_MAXIMUMITERATION ? NAN : left;
    }
    lbfgs_free(u);
    free(scratch);
    return left;
}

static bool polish(search *self, qudrc_error *error)
{
    self->from_slopes = true;
    double left = 0;
    for (int runs = 0; runs < MOST_POLISHES && left < 0.1; runs++)
        left = run(self, MOST_STEPS);
    /* What is left to gain must be lost in the rounding of the value. */
    double size = 0;
    for (size_t j = 0; j < self->f->dimension; j++) {
        const qudrc_subproblem *q = self->subproblem;
        double weight = q->dense ? q->dense[j * self->f->dimension + j] : q->diagonal[j];
        size += weight * self->anchor.x[j] * self->anchor.x[j];
    }
    double length = gradient_length(self, &self->anchor, self->trial.x);
    return length * length <= 1e-14 * (self->anchor.size + size) ||
           qudrc_fail(error, "L-BFGS did not reach the local minimum: test the gradient with "
                             "qudrcd --check, give a Hessian, or raise solver.rho");
}

bool quasi_newton_minimise(const smooth *f, const qudrc_subproblem *subproblem, bool to_rounding,
                           double *x, qudrc_error *error)
{
    search self = {.f = f, .subproblem = subproblem};
    smooth_point_init(&self.anchor, f->dimension);
    smooth_point_init(&self.trial, f->dimension);
    bool ok = take_root(&self, error) &&
              smooth_choose_start(f, subproblem, x, &self.anchor, &self.trial, error);
    if (ok) {
        run(&self, to_rounding ? MOST_STEPS : ROUGH_STEPS);
        ok = !to_rounding || polish(&self, error);
        ok = smooth_may_go_on(f, error) && ok;
        memcpy(x, self.anchor.x, f->dimension * sizeof(double));
    }
    free(self.root);
    smooth_point_free(&self.anchor);
    smooth_point_free(&self.trial);
    return ok;
}

/* Algorithm 1. With B for the paper's rho I, and relaxation a (1 in the paper), a round is
 *
 *   (10)  x = argmin f(x) + lambda'x + |x - z|_B^2 / 2
 *   (11)  g = B(z - x) - lambda
 *   (12)  z+ = the average of y = x - B^-1 g, then the z-step
 *   (13)  lambda+ = lambda + B(2a(x - z) + (1 - 2a)(z+ - z))      for a = 1 this is (18)
 */
#include "proto/aladin/aladin.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

double aladin_whitened_distance(aladin *self, const double *a, const double *b)
{
    size_t n = self->problem->dimension;
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = a[j] - (b ? b[j] : 0);
    metric_whiten_step(&self->b, self->scratch);
    return vector_size(self->scratch, n);
}

static void add_ridge(const aladin *self, double *matrix, bool dense)
{
    size_t n = self->problem->dimension, stride = dense ? n + 1 : 1;
    for (size_t j = 0; j < n; j++)
        matrix[j * stride] += model_ridge(self->problem, j, self->cluster.node_count);
}

/* Step 1, with this node's share of l2 folded into the quadratic term. */
void aladin_minimise(aladin *self)
{
    size_t n = self->problem->dimension;
    if (self->new_metric) {
        memcpy(self->penalty, self->b.entries, (self->b.dense ? n * n : n) * sizeof(double));
        add_ridge(self, self->penalty, self->b.dense);
    }
    for (size_t j = 0; j < n; j++)
        self->linear[j] =
            self->lambda[j] + model_ridge(self->problem, j, self->cluster.node_count) * self->z[j];
    qudrc_subproblem subproblem = {.centre = self->z,
                                   .linear = self->linear,
                                   .dense = self->b.dense ? self->penalty : NULL,
                                   .diagonal = self->b.dense ? NULL : self->penalty,
                                   .new_metric = self->new_metric};
    self->new_metric = false;
    qudrc_error error = {"the local solve failed"};
    if (!model_minimise(self->problem, &subproblem, self->x, &error))
        qudrc_fail(&self->fault, "%s", error.message);
    else if (!isfinite(vector_size(self->x, n)))
        qudrc_fail(&self->fault, "numerical breakdown: the local solve gave NaN or infinity");
}

/* Step 2, and the argument of step 3. Whitened, -g is step + lambda and y - z is step - g. */
void aladin_form_y(aladin *self)
{
    size_t n = self->problem->dimension;
    aladin_whitened_distance(self, self->x, self->z);
    memcpy(self->step, self->scratch, n * sizeof(double));
    memcpy(self->descent, self->lambda, n * sizeof(double));
    metric_whiten_gradient(&self->b, self->descent);
    for (size_t j = 0; j < n; j++) {
        self->descent[j] += self->step[j];
        self->y[j] = self->step[j] + self->descent[j];
    }

    const double *origin = self->z;
    if (self->levels.zooms) {
        aladin_whitened_distance(self, self->z, self->levels.mean);
        origin = self->scratch;
    } else {
        metric_unwhiten_step(&self->b, self->y);
    }
    for (size_t j = 0; j < n; j++)
        self->y[j] += origin[j];
    if (aladin_healthy(self) && !(vector_size(self->y, n) < 0x1p1000))
        qudrc_fail(&self->fault, "numerical breakdown: the iterates overflowed. Check that the "
                                 "cost has a minimum, and the scale of the data and of solver.rho");
}

void aladin_curvature(aladin *self, double *hessian, bool dense)
{
    size_t n = self->problem->dimension;
    qudrc_error error = {"the cost gave no curvature"};
    if (!model_curvature(self->problem, self->z, dense, hessian, &error))
        qudrc_fail(&self->fault, "%s", error.message);
    add_ridge(self, hessian, dense);
    if (aladin_healthy(self) && !isfinite(vector_size(hessian, dense ? n * n : n)))
        qudrc_fail(&self->fault, "numerical breakdown: the Hessian has NaN or infinity in it. "
                                 "Check the scale of the data");
}

/* Step 4. */
double aladin_update_lambda(aladin *self)
{
    size_t n = self->problem->dimension;
    double a = self->solver->relaxation,
           moved = aladin_whitened_distance(self, self->next_z, self->z);
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = 2 * a * self->step[j] + (1 - 2 * a) * self->scratch[j];
    metric_unwhiten_gradient(&self->b, self->scratch);
    for (size_t j = 0; j < n; j++)
        self->lambda[j] += self->scratch[j];
    return moved;
}

void aladin_shape_metric(aladin *self, bool dense)
{
    size_t n = self->problem->dimension;
    metric_free(&self->b);
    metric_init(&self->b, n, dense);
    self->penalty = base_resize(self->penalty, dense ? n * n : n, sizeof(double));
    self->first_flat_count = SIZE_MAX;
}

void aladin_init(aladin *self, model *problem, const qudrc_solver *solver, aladin_cluster cluster,
                 aladin_memory *memory, exchange *next)
{
    size_t n = problem->dimension;
    bool dense = solver->rho_kind == QUDRC_RHO_FULL ||
                 (solver->rho_kind == QUDRC_RHO_AUTO && n <= QUDRC_MAX_AUTO_DENSE);
    *self = (aladin){.problem = problem,
                     .solver = solver,
                     .cluster = cluster,
                     .memory = memory,
                     .exchange = next,

                     .new_metric = true,
                     .needs_survey = true};
    double **vectors[] = {&self->x,      &self->z,        &self->lambda, &self->step,
                          &self->y,      &self->linear,   &self->next_z, &self->scratch,
                          &self->last_x, &self->metric_z, &self->descent};
    double *block = base_alloc(BASE_COUNT(vectors) * n, sizeof(double));
    for (size_t i = 0; i < BASE_COUNT(vectors); i++)
        *vectors[i] = block + i * n;
    model_from_own(problem, memory->z, self->z);
    model_from_own(problem, memory->z, self->x);
    model_from_own(problem, memory->lambda, self->lambda);
    aladin_shape_metric(self, dense);
    if (solver->rho_kind == QUDRC_RHO_FIXED)
        metric_set_scalar(&self->b, solver->rho);
    quantizer_init(&self->levels, n, solver, cluster.node_count);
    stop_init(&self->stop, n);
}

void aladin_free(aladin *self)
{
    free(self->x);
    free(self->penalty);
    metric_free(&self->b);
    quantizer_free(&self->levels);
    stop_free(&self->stop);
    probe_free(&self->second_opinion);
    *self = (aladin){0};
}

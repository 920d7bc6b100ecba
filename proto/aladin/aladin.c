/* Algorithm 1. Each node has a weight W, and B is the mean of the weights. A round is
 *
 *   (10)  x       = argmin f(x) + lambda'x + |x - z|_B^2 / 2
 *   (11)  g       = B(z - x) - lambda
 *   (12)  z+      = z + the average of y = B^-1 (W(x - z) - g), then the z-step
 *   (13)  lambda+ = W(x - z+) - g
 *
 * W is the part that varies. It is rho I in the paper; the mean Hessian, or its diagonal, in the
 * reduced step; and the node's own Hessian in the full step. Vectors are whitened (metric.h), which
 * makes B the identity. */
#include "proto/aladin/aladin.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* v = Wv */
static void weigh(const aladin *self, double *v)
{
    if (self->full_step)
        hessian_multiply(&self->curvature, self->curvature.own, v);
}

static double ridge(const aladin *self, size_t column)
{
    return model_ridge(self->problem, column, self->cluster.node_count);
}

static void form_penalty(aladin *self)
{
    size_t n = self->problem->dimension, count = self->b.dense ? n * n : n;
    self->penalty = base_resize(self->penalty, count, sizeof(double));
    metric_entries(&self->b, self->penalty);
    for (size_t k = 0; k < count; k++)
        self->penalty[k] *= self->stiffness;
    for (size_t j = 0; j < n; j++)
        self->penalty[self->b.dense ? j * (n + 1) : j] += ridge(self, j);
}

/* (10), with this node's share of l2 folded into the quadratic term. */
void aladin_minimise(aladin *self)
{
    size_t n = self->problem->dimension;
    if (self->new_metric)
        form_penalty(self);
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = self->lambda[j] + ridge(self, j) * self->z[j];
    qudrc_subproblem subproblem = {.centre = self->z,
                                   .linear = self->scratch,
                                   .dense = self->b.dense ? self->penalty : NULL,
                                   .diagonal = self->b.dense ? NULL : self->penalty,
                                   .new_metric = self->new_metric,
                                   .rough = self->full_step && self->cluster.smooth};
    self->new_metric = false;
    qudrc_error error = {"the local solve failed"};
    if (!model_minimise(self->problem, &subproblem, self->x, &error))
        qudrc_fail(&self->fault, "%s", error.message);
    else if (!isfinite(vector_size(self->x, n)))
        qudrc_fail(&self->fault, "numerical breakdown: the local solve gave NaN or infinity");
}

/* (11) */
void aladin_find_gradient(aladin *self)
{
    size_t n = self->problem->dimension;
    aladin_whitened_distance(self, self->x, self->z);
    memcpy(self->step, self->scratch, n * sizeof(double));
    memcpy(self->descent, self->lambda, n * sizeof(double));
    metric_whiten_gradient(&self->b, self->descent);
    vector_add(self->descent, self->stiffness, self->step, n);
}

/* The argument of (12). */
void aladin_form_y(aladin *self)
{
    size_t n = self->problem->dimension;
    memcpy(self->y, self->step, n * sizeof(double));
    weigh(self, self->y);
    vector_add(self->y, 1, self->descent, n);
    if (aladin_healthy(self) && !(vector_size(self->y, n) < 0x1p1000))
        qudrc_fail(&self->fault, "numerical breakdown: the iterates overflowed. Check that the "
                                 "cost has a minimum, and the scale of the data and of solver.rho");
}

/* (13). The reduced step has it in the form of (18), with a relaxation a that is 1 in the paper:
 * lambda+ = lambda + B(2a(x - z) + (1 - 2a)(z+ - z)). */
double aladin_update_lambda(aladin *self)
{
    size_t n = self->problem->dimension;
    double a = self->relaxation, *change = self->scratch;
    double moved = aladin_whitened_distance(self, self->next_z, self->z);
    if (self->full_step) {
        weigh(self, change);
        for (size_t j = 0; j < n; j++)
            self->lambda[j] = self->y[j] - change[j];
        metric_unwhiten_gradient(&self->b, self->lambda);
    } else {
        for (size_t j = 0; j < n; j++)
            change[j] = 2 * a * self->step[j] + (1 - 2 * a) * change[j];
        metric_unwhiten_gradient(&self->b, change);
        vector_add(self->lambda, 1, change, n);
    }
    return moved;
}

double aladin_whitened_distance(aladin *self, const double *a, const double *b)
{
    size_t n = self->problem->dimension;
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = a[j] - (b ? b[j] : 0);
    metric_whiten_step(&self->b, self->scratch);
    return vector_size(self->scratch, n);
}

void aladin_shape_metric(aladin *self, bool dense)
{
    metric_free(&self->b);
    metric_init(&self->b, self->problem->dimension, dense);
    self->new_metric = true;
}

void aladin_init(aladin *self, model *problem, aladin_cluster cluster, double relaxation)
{
    size_t n = problem->dimension;
    *self =
        (aladin){.problem = problem, .cluster = cluster, .relaxation = relaxation, .stiffness = 1};
    double **vectors[] = {&self->x,    &self->z,       &self->lambda, &self->next_z,
                          &self->step, &self->descent, &self->y,      &self->scratch};
    base_alloc_vectors(vectors, BASE_COUNT(vectors), n);
    hessian_init(&self->curvature, problem, &self->b, cluster, &self->fault);
}

void aladin_free(aladin *self)
{
    free(self->x);
    free(self->penalty);
    metric_free(&self->b);
    hessian_free(&self->curvature);
    *self = (aladin){0};
}

#include "proto/rounds/probe.h"

#include "proto/base/cholesky.h"
#include "proto/rounds/guard.h"
#include "proto/rounds/stop.h"

#include <math.h>
#include <string.h>

#define NOISE 0x1p-44     /* of the mean gradient, against the nodes' own */
#define REDUCTION 0x1p-26 /* of the residual, which ends the search */

enum { MOST_PRODUCTS = 300, BITS = 46, PRODUCT_BITS = 36 };

/* Vectors are scaled to unit curvature, but for the step. */
struct probe {
    stop_test test;
    rounds_verdict claim;
    unsigned products;
    double gradient;          /* the largest of any node's own, scaled */
    double enough;            /* a residual this small ends the search */
    double *diagonal, *scale; /* scale is 0 for an entry that is held at zero or a bound */
    double *residual, *direction, *step, *work;
};

static void conclude(rounds *self, rounds_verdict verdict)
{
    self->verdict = verdict;
    if (!rounds_stop_if_over(self))
        self->fall_back(self);
}

static void take_review(rounds *self)
{
    bool settled = guard_found(self).rows_settled || self->solver->delta > 0;
    self->excess = fmax(self->excess, 4);
    memcpy(self->loop.next_z, self->loop.z, self->loop.problem->dimension * sizeof(double));
    conclude(self, settled ? self->probe->claim : VERDICT_NOT_YET);
}

static rounds_stage take_product;

/* The partial step only grows, so one that is too long settles the matter. */
static void judge_or_go_on(rounds *self)
{
    struct probe *state = self->probe;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    stop_step step = {.z = loop->z,
                      .step = state->step,
                      .diagonal = state->diagonal,
                      .reaches = state->scale,
                      .gradient = state->gradient,
                      .floor = STOP_FLOOR_LEVELS * self->solver->delta};
    bool near = stop_judge_alone(&state->test, self, &step) != VERDICT_NOT_YET;
    bool found = vector_size(state->residual, n) <= state->enough;
    self->excess = state->test.excess;
    if (!near) {
        conclude(self, VERDICT_NOT_YET);
    } else if (found || state->products++ == MOST_PRODUCTS) {
        if (!found || !(loop->cluster.rows || loop->cluster.quadratic))
            state->claim = VERDICT_UNBOUNDED_ERROR;
        for (size_t j = 0; j < n; j++)
            loop->next_z[j] = loop->z[j] + state->step[j];
        guard_review(self, (guard_request){0}, take_review);
    } else {
        for (size_t j = 0; j < n; j++)
            loop->scratch[j] = state->scale[j] * state->direction[j];
        model_product(loop->problem, loop->z, loop->scratch, state->work);
        rounds_sum(self, state->work, n, PRODUCT_BITS, take_product);
    }
}

static void take_product(rounds *self)
{
    struct probe *state = self->probe;
    const aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    uint32_t nodes = loop->cluster.node_count;
    for (size_t j = 0; j < n; j++)
        state->work[j] =
            state->scale[j] * (self->totals.totals[j] / nodes +
                               model_ridge(loop->problem, j, nodes) * loop->scratch[j]);
    double before = vector_dot(state->residual, state->residual, n);
    double length = before / fmax(vector_dot(state->direction, state->work, n),
                                  0x1p-70 * vector_dot(state->direction, state->direction, n));
    vector_add(state->step, length, loop->scratch, n);
    vector_add(state->residual, -length, state->work, n);
    double kept = vector_dot(state->residual, state->residual, n) / before;
    for (size_t j = 0; j < n; j++)
        state->direction[j] = state->residual[j] + kept * state->direction[j];
    if (isfinite(kept))
        judge_or_go_on(self);
    else
        conclude(self, VERDICT_NOT_YET);
}

/* The slope of the whole cost along the way that entry j would move, or 0 if it is held. */
static double slope_of(const aladin *loop, size_t j, double gradient)
{
    const model *problem = loop->problem;
    double z = loop->z[j], l1 = model_lasso(problem, j, loop->cluster.node_count);
    gradient += model_ridge(problem, j, loop->cluster.node_count) * z;
    double up = gradient + (z < 0 ? -l1 : l1), down = gradient + (z > 0 ? l1 : -l1);
    return up < 0 && z < problem->upper[j] ? up : down > 0 && z > problem->lower[j] ? down : 0;
}

static void take_gradient(rounds *self)
{
    struct probe *state = self->probe;
    const aladin *loop = &self->loop;
    const model *problem = loop->problem;
    size_t n = problem->dimension;
    uint32_t nodes = loop->cluster.node_count;
    state->gradient = 0;
    for (size_t j = 0; j < n; j++) {
        double z = loop->z[j], slope = slope_of(loop, j, self->totals.totals[j] / nodes);
        double curvature = self->totals.totals[n + j] / nodes + model_ridge(problem, j, nodes);
        bool rests = z == problem->lower[j] || z == problem->upper[j] ||
                     (z == 0 && model_lasso(problem, j, nodes) > 0);
        state->diagonal[j] = curvature > 0 ? curvature : 1;
        state->scale[j] = rests && slope == 0 ? 0 : 1 / sqrt(state->diagonal[j]);
        state->residual[j] = state->direction[j] = -slope * state->scale[j];
        state->step[j] = 0;
        state->gradient =
            fmax(state->gradient, ldexp(self->totals.units[j], BITS) * state->scale[j]);
    }
    state->enough = fmax(NOISE * state->gradient, REDUCTION * vector_size(state->residual, n));
    judge_or_go_on(self);
}

void probe_confirm(rounds *self, rounds_verdict claim)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    probe_free(self);
    struct probe *state = self->probe = base_alloc(1, sizeof *state);
    double **vectors[] = {&state->diagonal,  &state->scale, &state->residual,
                          &state->direction, &state->step,  &state->work};
    base_alloc_vectors(vectors, BASE_COUNT(vectors), n);
    state->claim = claim;
    stop_init(&state->test, n);
    qudrc_error error = {"the cost gave no curvature"};
    double *terms = state->diagonal; /* and the vector after it: both are set from the sums */
    model_evaluate(loop->problem, loop->z, terms);
    if (!model_curvature(loop->problem, loop->z, false, terms + n, &error))
        qudrc_fail(&loop->fault, "%s", error.message);
    rounds_sum(self, terms, 2 * n, BITS, take_gradient);
}

void probe_free(rounds *self)
{
    if (!self->probe)
        return;
    stop_free(&self->probe->test);
    free(self->probe->diagonal);
    free(self->probe);
    self->probe = NULL;
}

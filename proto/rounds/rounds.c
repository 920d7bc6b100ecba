#include "proto/rounds/rounds.h"

#include "proto/base/cholesky.h"
#include "proto/rounds/adaptive.h"
#include "proto/rounds/full_step.h"
#include "proto/rounds/guard.h"
#include "proto/rounds/probe.h"
#include "proto/rounds/reduced.h"
#include "proto/rounds/statistics.h"

#include <math.h>
#include <string.h>

enum { NOT_QUADRATIC, NOT_CURVED, CURVED, PRICED, NOT_SMOOTH, NO_PRODUCT, NO_ROWS, WARM };
static_assert(WARM + 1 == ROUNDS_TRAITS, "one maximum for each");

/* The maxima of the exchange of ranges. */
enum { RESISTS_UP = ROUNDS_FIRST_RIDER, RESISTS_DOWN, RANGE_RIDERS };

void rounds_offer_traits(const qudrc_problem *problem, bool warm, uint32_t rank, int64_t *maxima)
{
    qudrc_derivatives has = problem->derivatives ? *problem->derivatives : (qudrc_derivatives){0};
    maxima[NOT_QUADRATIC] = !problem->cost.quadratic;
    maxima[NOT_CURVED] = !problem->cost.curvature;
    maxima[CURVED] = !maxima[NOT_CURVED];
    maxima[PRICED] = problem->plans && problem->plans->is_price;
    maxima[NOT_SMOOTH] = !has.evaluate;
    maxima[NO_PRODUCT] = !has.evaluate || !has.product;
    maxima[NO_ROWS] = !has.rows;
    maxima[WARM] = warm ? exchange_raise(rank) : 0;
}

void rounds_take_traits(aladin_cluster *cluster, const int64_t *maxima)
{
    cluster->quadratic = !maxima[NOT_QUADRATIC];
    cluster->curved = !maxima[NOT_CURVED];
    cluster->some_curved = maxima[CURVED] != 0;
    cluster->priced = maxima[PRICED] != 0;
    cluster->smooth = !maxima[NOT_SMOOTH];
    cluster->multiplies = !maxima[NO_PRODUCT];
    cluster->rows = !maxima[NO_ROWS];
    cluster->warm = maxima[WARM] != 0;
    cluster->warmest = exchange_raised_by(maxima[WARM], cluster->node_count);
}

/* ---- One start for all, which the full step needs ---- */

static void start_at_zero(aladin *loop)
{
    for (size_t j = 0; j < loop->problem->dimension; j++) {
        loop->z[j] = model_clamp(loop->problem, j, 0);
        loop->lambda[j] = 0;
    }
    loop->cluster.warm = false;
}

static void choose_lower_start(rounds *self)
{
    if (!(self->totals.totals[0] < 0))
        start_at_zero(&self->loop);
    full_step_begin(self);
}

/* An answer to data that is gone may lie where the loss has no curvature left to go by. */
static void compare_starts(rounds *self)
{
    aladin *loop = &self->loop;
    for (size_t j = 0; j < loop->problem->dimension; j++)
        loop->next_z[j] = model_clamp(loop->problem, j, 0);
    double rise = -model_objective(loop->problem, loop->next_z, loop->cluster.node_count);
    rise += model_objective(loop->problem, loop->z, loop->cluster.node_count);
    rounds_sum(self, &rise, 1, 20, choose_lower_start);
}

static void take_start(rounds *self)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    memcpy(loop->z, self->exchange->maxima + ROUNDS_FIRST_RIDER, n * sizeof(double));
    for (size_t j = 0; j < n; j++)
        loop->z[j] = model_clamp(loop->problem, j, loop->z[j]);
    if (!(vector_size(loop->z, n) < 0x1p300))
        start_at_zero(loop);
    if (loop->cluster.warm && loop->cluster.rows && !loop->cluster.quadratic)
        compare_starts(self);
    else
        full_step_begin(self);
}

/* A node's z is the outcome of an earlier solve or of the seed, and so no secret. */
static void agree_on_start(rounds *self)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    if (!loop->cluster.warm) {
        start_at_zero(loop);
        full_step_begin(self);
        return;
    }
    int64_t *bits = rounds_exchange(self, QUDRC_TREE, 0, ROUNDS_FIRST_RIDER + n, take_start) +
                    ROUNDS_FIRST_RIDER;
    memcpy(bits, loop->z, n * sizeof(double));
    for (size_t j = 0; loop->cluster.rank != loop->cluster.warmest && j < n; j++)
        bits[j] = INT64_MIN;
}

/* ---- The choice of step ---- */

static bool wants_full_step(const qudrc_solver *solver)
{
    qudrc_solver usual = qudrc_solver_defaults();
    return solver->step == QUDRC_STEP_NEWTON ||
           (solver->step == QUDRC_STEP_AUTO && solver->rho_kind == usual.rho_kind &&
            solver->relaxation == usual.relaxation && solver->delta == usual.delta);
}

static void choose_step(rounds *self)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    if (loop->problem->derivatives.rows) {
        memset(loop->scratch, 0, n * sizeof(double));
        model_centre(loop->problem, self->centres.count ? self->centres.centres : loop->scratch);
    }
    origin_point_from_user(&self->centres, loop->z);
    origin_gradient_from_user(&self->centres, loop->lambda);
    memcpy(loop->x, loop->z, n * sizeof(double));
    if (adaptive_is_wanted(self))
        adaptive_begin(self);
    else if (wants_full_step(self->solver) && full_step_is_possible(self))
        agree_on_start(self);
    else if (self->solver->step != QUDRC_STEP_NEWTON)
        reduced_begin(self);
    else
        rounds_fail(self, "solver.step = newton needs every node's cost to give its curvature: "
                          "leave solver.step at auto");
}

/* ---- Agreed coordinates ---- */

static void take_centres(rounds *self)
{
    origin_take_centres(&self->centres, self->exchange->values);
    choose_step(self);
}

static void take_ranges(rounds *self)
{
    const int64_t *maxima = self->exchange->maxima;
    bool up = maxima[RESISTS_UP] == 1, down = maxima[RESISTS_DOWN] == 1;
    if (up || down) {
        rounds_fail(self, "there is no finite minimum: the whole cluster has one class only, or "
                          "only counts of zero, so the intercept would grow for ever, whatever "
                          "cost.l2 is. Check cost.target and cost.positive");
        return;
    }
    origin_take_ranges(&self->centres, self->exchange);
    if (!self->centres.count) {
        choose_step(self);
        return;
    }
    rounds_exchange(self, QUDRC_TREE, 1 + self->centres.count, ROUNDS_FIRST_RIDER, take_centres);
    origin_offer_centres(&self->centres, self->exchange);
}

static void offer_ranges(rounds *self)
{
    model *problem = self->loop.problem;
    size_t n = problem->dimension;
    int64_t *maxima = rounds_exchange(self, QUDRC_TREE, 0, RANGE_RIDERS + 2 * n, take_ranges);
    exchange_mark_flags(self->exchange, RESISTS_UP, 2);
    origin_offer_ranges(&self->centres, problem, self->exchange);
    for (int side = 0; problem->intercept < n && side < 2; side++) {
        memset(self->loop.scratch, 0, n * sizeof(double));
        self->loop.scratch[problem->intercept] = side ? -1 : 1;
        maxima[RESISTS_UP + side] =
            guard_encode_recession(model_recedes(problem, self->loop.scratch));
    }
}

static rounds_progress progress(rounds *self)
{
    if (!self->next && self->loop.cluster.rows && self->verdict != VERDICT_FAILED &&
        !self->statistics_tries)
        statistics_begin(self);
    if (self->next && !aladin_healthy(&self->loop)) {
        self->exchange->maxima[ROUNDS_FAULT] = exchange_raise(self->loop.cluster.rank);
        self->exchange->abstains = true;
    }
    return self->next ? ROUNDS_EXCHANGE : ROUNDS_STOPPED;
}

rounds_progress rounds_start(rounds *self, model *problem, const qudrc_solver *solver,
                             aladin_cluster cluster, aladin_memory *memory, exchange *next)
{
    size_t n = problem->dimension;
    *self = (rounds){.solver = solver,
                     .memory = memory,
                     .exchange = next,
                     .fall_back = reduced_resume,
                     .shown_x = base_alloc(3 * n, sizeof(double))};
    self->shown_z = self->shown_x + n;
    self->spreads = self->shown_z + n;
    aladin_init(&self->loop, problem, cluster, solver->relaxation);
    model_from_own(problem, memory->z, self->loop.z);
    model_from_own(problem, memory->lambda, self->loop.lambda);
    /* A fixed rho or level is meant for the user's own coordinates. */
    if (cluster.rows && solver->rho_kind != QUDRC_RHO_FIXED && solver->delta == 0)
        offer_ranges(self);
    else
        choose_step(self);
    return progress(self);
}

rounds_progress rounds_advance(rounds *self)
{
    int64_t fault = self->exchange->maxima[ROUNDS_FAULT];
    if (fault) {
        self->faulty = exchange_raised_by(fault, self->loop.cluster.node_count);
        return ROUNDS_FAULTED;
    }
    self->next(self);
    return progress(self);
}

void rounds_free(rounds *self)
{
    adaptive_free(self);
    reduced_free(self);
    full_step_free(self);
    guard_free(self);
    probe_free(self);
    aladin_free(&self->loop);
    origin_free(&self->centres);
    sums_free(&self->totals);
    base_buffer_free(&self->finding);
    free(self->shown_x);
    free(self->standard_errors);
    *self = (rounds){0};
}

#include "proto/rounds/full_step.h"

#include "proto/base/cholesky.h"
#include "proto/rounds/plan.h"
#include "proto/rounds/proposal.h"

#include <math.h>
#include <string.h>

/* The maxima that ride with the Hessians, or go alone: the largest of any node's y less what is
 * counted, of its y, and of its x - z, whitened and not. */
enum { CHANGE = ROUNDS_FIRST_RIDER, SIZE, STEP, PRIMAL, RIDERS };

enum { FADED_ROUNDS = 16 }; /* a poor start may pass through a few */
#define FADED_REACH 0x1p24

static rounds_stage begin_round;

bool full_step_is_possible(const rounds *self)
{
    return self->loop.cluster.curved && self->loop.problem->dimension <= QUDRC_MAX_DENSE;
}

static void give_up(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    watch_restore(&state->progress, loop);
    metric_free(&loop->b);
    loop->b = state->reduced_metric;
    state->reduced_metric = (metric){0};
    loop->full_step = false;
    loop->stiffness = 1;
    loop->new_metric = true;
    self->excess = state->test.excess;
    if (!rounds_stop_if_over(self))
        self->fall_back(self);
}

/* ---- The end of a round ---- */

/* Whether a table's rows have lost their curvature in a direction that nothing else holds. That is
 * how separation shows where the guard finds no clean direction. */
static bool rows_have_faded(const rounds *self)
{
    const aladin *loop = &self->loop;
    return loop->cluster.rows && !loop->cluster.quadratic && !plan_is_kinked(loop) &&
           !plan_is_penalised(loop) && !loop->problem->bounded && self->solver->tolerance > 0 &&
           (loop->b.flat_count > self->full_step->first_flat_count ||
            loop->b.reach > FADED_REACH * self->full_step->first_reach);
}

static void report_fading(rounds *self)
{
    const aladin *loop = &self->loop;
    size_t most = 0;
    for (size_t j = 1; j < loop->problem->dimension; j++)
        if (fabs(loop->z[j]) * self->spreads[j] > fabs(loop->z[most]) * self->spreads[most] &&
            loop->problem->penalised[j])
            most = j;
    base_printf(&self->finding, "there seems to be no finite minimum: ");
    rounds_name_column(self, most, &self->finding);
    rounds_fail(self,
                ", with others, separates some of the classes (or the counts of zero), as far "
                "as rounding can tell. Set cost.l2, or use fewer columns");
}

static void end_round(rounds *self, guard_findings found)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    if (state->claim) {
        self->verdict = plan_verdict(self, found) ? state->claim : VERDICT_NOT_YET;
        give_up(self);
        return;
    }
    aladin_update_lambda(loop);
    if (state->at_zero)
        memset(loop->lambda, 0, loop->problem->dimension * sizeof(double));
    double moved = aladin_whitened_distance(loop, loop->next_z, loop->z);
    tally_predict(&state->sum, &loop->curvature, loop->scratch);
    self->level = state->sum.level * loop->b.reach;
    rounds_complete(self);
    if (self->primal == 0) /* every x is the last z */
        self->primal = self->dual;
    state->rounds++;
    self->verdict = found.share > 0 ? plan_verdict(self, found) : VERDICT_NOT_YET;
    if (rounds_stop_if_over(self))
        return;
    watch_opinion opinion = watch_round(&state->progress, self, moved, state->test.noise > 0);
    if (rows_have_faded(self) && ++state->faded_rounds == FADED_ROUNDS) {
        report_fading(self);
    } else if (opinion == WATCH_RUNS_AWAY) {
        rounds_fail(self, "there seems to be no finite minimum: z keeps growing while the cost "
                          "flattens out. Set cost.l2 or bounds");
    } else if (opinion == WATCH_LOST || (found.share == 0 && state->plain && !state->exploring)) {
        if (loop->cluster.smooth)
            watch_keep(&state->progress, loop);
        give_up(self);
    } else {
        plan_next_round(self, found, moved);
        begin_round(self);
    }
}

static void end_guarded_round(rounds *self)
{
    end_round(self, guard_found(self));
}

static void take_y(rounds *self)
{
    struct full_step *state = self->full_step;
    const aladin_cluster *cluster = &self->loop.cluster;
    tally_take(&state->sum, cluster->node_count, self->exchange);
    if (!proposal_solve(self)) {
        give_up(self);
        return;
    }
    if (!rounds_check_next_z(self))
        return;
    guard_request request = proposal_judge(self);
    if (request.length > 0 || (cluster->rows && (state->verdict || !cluster->quadratic)))
        guard_review(self, request, end_guarded_round);
    else
        end_round(self, (guard_findings){.share = 1, .rows_settled = true, .rows_quiet = true});
}

/* ---- The average of y ---- */

static void form_y(rounds *self)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    aladin_whitened_distance(loop, loop->x, loop->z);
    memcpy(loop->step, loop->scratch, n * sizeof(double));
    bool from_rows = self->full_step->precise || hessian_needs_rows(&loop->curvature);
    for (size_t j = 0; j < n; j++)
        loop->descent[j] =
            !from_rows ? self->full_step->descent[j]
                       : -model_ridge(loop->problem, j, loop->cluster.node_count) * loop->x[j];
    metric_whiten_gradient(&loop->b, loop->descent);
    if (from_rows) {
        dependence_whiten(&loop->curvature.dependent, loop->problem, &loop->b, loop->x, 0,
                          loop->scratch, NULL);
        vector_add(loop->descent, -1, loop->scratch, n);
    }
    aladin_form_y(loop);
    for (size_t k = 0; loop->cluster.rows && k < n; k++)
        loop->y[k] = loop->b.flat[k] ? 0 : loop->y[k];
}

static void offer_y(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    plan_level(self);
    /* The chosen engine does the paper's step 3. What qudrc adds goes the cheapest way. */
    rounds_exchange(self, plan_only_measures(self) ? QUDRC_TREE : self->solver->averaging, n,
                    ROUNDS_FIRST_RIDER, take_y);
    exchange_expect(self->exchange, 0, n,
                    2 + ilogb(fmin(fmax(state->change / state->sum.level, 1), 0x1p50)));
    tally_offer(&state->sum, loop->y, loop->cluster.node_count, self->exchange);
}

static void offer_riders(rounds *self)
{
    const aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    int64_t *maxima = self->exchange->maxima;
    form_y(self);
    maxima[CHANGE] =
        sums_encode_exponent(vector_distance(loop->y, self->full_step->sum.counted, n));
    maxima[SIZE] = sums_encode_exponent(vector_size(loop->y, n));
    maxima[STEP] = sums_encode_exponent(vector_size(loop->step, n));
    maxima[PRIMAL] = exchange_encode_size(vector_distance(loop->x, loop->z, n));
    exchange_mark_reported_size(self->exchange, PRIMAL);
}

static void take_riders(rounds *self)
{
    struct full_step *state = self->full_step;
    int64_t primal = self->exchange->maxima[PRIMAL];
    state->change = rounds_size(self, CHANGE);
    state->size = rounds_size(self, SIZE);
    state->disagreement = rounds_size(self, STEP);
    state->progress.primal = exchange_decode_size(exchange_round_size(primal));
    if (!state->claim)
        self->primal = exchange_decode_size(primal);
    offer_y(self);
}

static void survey(rounds *self)
{
    rounds_exchange(self, QUDRC_TREE, 0, RIDERS, take_riders);
    offer_riders(self);
}

/* ---- The Hessians ---- */

/* False if another exchange is needed. */
static bool advance_metric(rounds *self)
{
    aladin *loop = &self->loop;
    if (!hessian_advance(&loop->curvature, self->exchange))
        return false;
    loop->new_metric = true;
    self->full_step->bend = 0;
    self->full_step->refresh = false;
    if (self->full_step->first_flat_count == SIZE_MAX) {
        self->full_step->first_flat_count = loop->b.flat_count;
        self->full_step->first_reach = loop->b.reach;
        for (size_t j = 0; j < loop->problem->dimension; j++)
            self->spreads[j] = sqrt(loop->b.diagonal[j]);
    }
    tally_follow_metric(&self->full_step->sum, &loop->curvature);
    self->clues.flat_count = BASE_MIN(loop->b.flat_count, self->full_step->first_flat_count);
    self->clues.weakest_column = metric_weakest_column(&loop->b);
    self->clues.depth = loop->b.depth;
    self->clues.saddle = loop->curvature.indefinite;
    return true;
}

static void take_hessians(rounds *self)
{
    if (!advance_metric(self))
        return;
    if (self->loop.curvature.shaken) {
        survey(self);
    } else {
        form_y(self);
        take_riders(self);
    }
}

static void offer_hessians(rounds *self, const double *at, bool anew, rounds_stage *then)
{
    const struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    hessian_request request = {.at = at,
                               .caution = state->caution,
                               .bits = plan_hessian_bits(self, anew),
                               .anew = anew,
                               .first = state->first_flat_count == SIZE_MAX,
                               .riders = RIDERS,
                               .held = state->held};
    hessian_start(&loop->curvature, request, self->exchange);
    self->next = then;
}

/* ---- The local solve ---- */

static void take_gradient_from_solve(rounds *self)
{
    aladin *loop = &self->loop;
    memcpy(self->full_step->descent, loop->descent, loop->problem->dimension * sizeof(double));
    metric_unwhiten_gradient(&loop->b, self->full_step->descent);
}

/* A smooth cost gives its gradient at any x, so that its local solve may be rough or left out. */
static void solve_smooth(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    bool inside = isfinite(guard_note_start(self));
    state->plain |= hessian_needs_rows(&loop->curvature) ||
                    (loop->cluster.quadratic && n > QUDRC_MAX_AUTO_DENSE);
    bool solves = !state->plain || !inside;
    if (solves)
        aladin_minimise(loop);
    if (inside && (!solves || !aladin_healthy(loop))) {
        loop->fault.message[0] = solves ? '\0' : loop->fault.message[0];
        memcpy(loop->x, loop->z, n * sizeof(double));
    }
    model_evaluate(loop->problem, loop->x, state->descent);
    for (size_t j = 0; j < n; j++)
        state->descent[j] = -state->descent[j] -
                            model_ridge(loop->problem, j, loop->cluster.node_count) * loop->x[j];
}

static void solve_locally(rounds *self)
{
    aladin *loop = &self->loop;
    if (!aladin_healthy(loop))
        return;
    if (loop->new_metric && !loop->cluster.rows && loop->problem->derivatives.hessian &&
        !loop->cluster.quadratic)
        loop->stiffness = hessian_stiffness(&loop->curvature);
    if (loop->cluster.smooth) {
        solve_smooth(self);
        return;
    }
    aladin_minimise(loop);
    aladin_find_gradient(loop);
    take_gradient_from_solve(self);
}

static void average(rounds *self)
{
    const struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    if (!state->refresh) {
        survey(self);
        return;
    }
    /* Only rows keep their flat directions from one point to the next. */
    bool anew = loop->b.flat_count > (loop->cluster.rows ? state->first_flat_count : 0);
    offer_hessians(self, loop->x, anew, take_hessians);
    if (!anew)
        offer_riders(self);
}

static void begin_round(rounds *self)
{
    solve_locally(self);
    average(self);
}

/* ---- The first metric ---- */

static void take_first_metric(rounds *self)
{
    struct full_step *state = self->full_step;
    const aladin *loop = &self->loop;
    if (!advance_metric(self))
        return;
    state->refresh = plan_first_refresh(self);
    if (self->round > 0 && plan_is_kinked(loop))
        state->caution = PLAN_LEAST_CAUTION;
    if (self->round > 0 && !loop->cluster.smooth)
        average(self);
    else
        begin_round(self);
}

static struct full_step *prepare(rounds *self)
{
    size_t n = self->loop.problem->dimension;
    full_step_free(self);
    struct full_step *state = self->full_step = base_alloc(1, sizeof *state);
    state->descent = base_alloc(3 * n, sizeof(double));
    state->pull = state->descent + n;
    state->step = state->pull + n;
    state->held = base_alloc(n, sizeof(bool));
    state->first_flat_count = SIZE_MAX;
    state->caution = 1;
    tally_init(&state->sum, n);
    stop_init(&state->test, n);
    watch_init(&state->progress, &self->loop);
    return state;
}

/* Which columns of a table depend on others is the same everywhere, and plainest at zero. */
static void offer_first_metric(rounds *self, const double *at)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    state->reduced_metric = loop->b;
    loop->b = (metric){0};
    aladin_shape_metric(loop, true);
    loop->full_step = true;
    offer_hessians(self, loop->cluster.rows ? state->step : at, true, take_first_metric);
}

void full_step_begin(rounds *self)
{
    aladin *loop = &self->loop;
    self->step = QUDRC_STEP_NEWTON;
    memcpy(loop->x, loop->z, loop->problem->dimension * sizeof(double));
    prepare(self)->plain = loop->cluster.rows && (loop->cluster.warm || plan_is_kinked(loop));
    offer_first_metric(self, loop->z);
}

void full_step_confirm(rounds *self, rounds_verdict claim)
{
    struct full_step *state = prepare(self);
    state->claim = claim;
    state->plain = self->loop.cluster.smooth;
    take_gradient_from_solve(self);
    offer_first_metric(self, state->plain ? self->loop.z : self->loop.x);
}

void full_step_free(rounds *self)
{
    struct full_step *state = self->full_step;
    if (!state)
        return;
    tally_free(&state->sum);
    stop_free(&state->test);
    watch_free(&state->progress);
    metric_free(&state->reduced_metric);
    free(state->descent);
    free(state->held);
    free(state);
    self->full_step = NULL;
}

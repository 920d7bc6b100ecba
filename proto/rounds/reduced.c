#include "proto/rounds/reduced.h"

#include "proto/aladin/quantizer.h"
#include "proto/aladin/zstep.h"
#include "proto/base/cholesky.h"
#include "proto/rounds/full_step.h"
#include "proto/rounds/probe.h"
#include "proto/rounds/residuals.h"

#include <math.h>
#include <string.h>

/* The maxima that ride along. */
enum { SURVEY_STEP = ROUNDS_FIRST_RIDER, SURVEY_SIZE, SURVEY_RIDERS };
enum { PRIMAL = ROUNDS_FIRST_RIDER, STEP, GRADIENT, CHANGE, RIDERS };

enum {
    METRIC_BITS = 9,
    REVIEW_ROUNDS = 20, /* in which a diagonal must bring the residual down to a quarter */
    STUCK_ROUNDS = 100, /* in which any metric of qudrc's own choice must */
};

#define REFRESH_MOVE 0x1p-10 /* a z that moved less than this part of itself keeps its metric */

struct reduced {
    quantizer levels;
    residuals history;
    residuals_round last;
    double *metric_z; /* where the metric was taken */
    uint32_t rounds;  /* since it began */
    uint32_t left_at; /* the cluster's round at which it last handed over */
    uint32_t next_check;
    double checked_residual, reviewed_residual;
    double change;        /* of any node's y, in the last round */
    double counted_scale; /* the largest gradient or z since the level started anew, whitened */
    bool needs_survey, tried_zero;
};

static rounds_stage offer_y, begin_round;

/* ---- After the average ---- */

static void go_on(rounds *self)
{
    struct reduced *state = self->reduced;
    if (rounds_stop_if_over(self))
        return;
    if (state->levels.zooms) {
        double scale =
            fmax(state->last.gradient, aladin_whitened_distance(&self->loop, self->loop.z, NULL));
        state->counted_scale = fmax(state->counted_scale, scale);
        /* What was counted carries the rounding of the largest value that it ever held. */
        state->needs_survey |= !quantizer_zoom(&state->levels, state->change, scale) ||
                               scale < 0x1p-8 * state->counted_scale;
    }
    begin_round(self);
}

/* See watch_try_zero. */
static void try_zero(rounds *self)
{
    struct reduced *state = self->reduced;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    double size = fmax(vector_size(loop->z, n), state->last.gradient * loop->b.reach);
    if (state->tried_zero || !state->levels.zooms ||
        !(size < 0x1p-30 * state->history.primal_scale))
        return;
    for (size_t j = 0; j < n; j++)
        loop->z[j] = loop->lambda[j] = state->levels.mean[j] = 0;
    residuals_init(&state->history, n);
    state->tried_zero = state->needs_survey = true;
}

static void judge(rounds *self)
{
    struct reduced *state = self->reduced;
    const aladin *loop = &self->loop;
    const qudrc_solver *solver = self->solver;
    bool dense = full_step_is_possible(self);
    if (!dense && !loop->cluster.multiplies) {
        self->verdict = residuals_judge(&state->history, solver, &state->last, loop->z);
        if (!self->verdict)
            try_zero(self);
        go_on(self);
        return;
    }
    rounds_verdict claim = residuals_claim(&state->history, solver, &state->last, loop->z);
    bool last = self->round == solver->max_rounds;
    bool stuck = dense && loop->b.dense && solver->delta == 0 && !last &&
                 state->history.since_mark >= STUCK_ROUNDS;
    bool due =
        self->round >= state->next_check || last ||
        (solver->delta == 0 && state->last.residual * 4 * self->excess < state->checked_residual);
    if (!due || !(claim || stuck)) {
        if (!dense)
            try_zero(self);
        go_on(self);
        return;
    }
    state->left_at = self->round;
    state->checked_residual = state->last.residual;
    if (!claim)
        self->step = QUDRC_STEP_NEWTON;
    if (!dense)
        probe_confirm(self, claim);
    else
        full_step_confirm(self, solver->delta > 0 || last ? claim : VERDICT_NOT_YET);
}

/* Only the paper's own level rests on more than a size's exponent. */
static double rider(const rounds *self, size_t index)
{
    int64_t code = self->exchange->maxima[index];
    return exchange_decode_size(self->solver->delta > 0 ? code : exchange_round_size(code));
}

/* In the first round the nodes' old z may differ, and with it the `dual` and `imbalance` that they
 * find. Nothing is decided on those two before the second round. */
static void measure(rounds *self, double moved)
{
    struct reduced *state = self->reduced;
    aladin *loop = &self->loop;
    residuals_round *last = &state->last;
    double level = state->levels.level;
    self->primal = exchange_decode_size(self->exchange->maxima[PRIMAL]);
    self->level = last->level = state->levels.zooms ? level * loop->b.reach : level;
    last->residual = fmax(rider(self, PRIMAL), self->dual);
    last->level_imbalance = state->levels.zooms ? level : level * metric_gain(&loop->b);
    last->imbalance = fmax(fmax(rider(self, STEP), moved), last->level_imbalance);
    last->gradient = rider(self, GRADIENT);
    last->reach = loop->b.reach;
    last->newton = loop->b.dense && loop->cluster.curved;
    state->change = rider(self, CHANGE);
    residuals *history = &state->history;
    history->primal_scale = fmax(history->primal_scale, rider(self, PRIMAL));
    history->gradient_scale = fmax(history->gradient_scale, last->gradient);
    if (self->solver->rho_kind != QUDRC_RHO_FIXED && loop->cluster.curved)
        history->gradient_scale =
            fmax(history->gradient_scale, aladin_whitened_distance(loop, loop->z, NULL));
}

static void end_round(rounds *self)
{
    struct reduced *state = self->reduced;
    aladin *loop = &self->loop;
    quantizer_take(&state->levels, &loop->b, self->exchange, loop->scratch);
    zstep request = {.problem = loop->problem,
                     .b = &loop->b,
                     .node_count = loop->cluster.node_count,
                     .origin = state->levels.mean,
                     .give = 1};
    bool exact = zstep_solve(&request, loop->next_z);
    if (!rounds_check_next_z(self))
        return;
    double moved = aladin_update_lambda(loop);
    rounds_complete(self);
    measure(self, moved);
    if (state->rounds++ > 0)
        residuals_note(&state->history, &state->last, loop->z);
    if (state->rounds > 1 && exact && self->solver->tolerance > 0)
        judge(self);
    else
        go_on(self);
}

/* ---- The average ---- */

static void take_survey(rounds *self)
{
    struct reduced *state = self->reduced;
    quantizer_restart(&state->levels, rounds_size(self, SURVEY_STEP),
                      rounds_size(self, SURVEY_SIZE));
    state->change = rounds_size(self, SURVEY_SIZE);
    state->needs_survey = false;
    state->counted_scale = 0;
    offer_y(self);
}

/* Before a zooming level starts anew, the nodes learn how large the integers would be. */
static void offer_survey(rounds *self)
{
    size_t n = self->loop.problem->dimension;
    int64_t *maxima = rounds_exchange(self, QUDRC_TREE, 0, SURVEY_RIDERS, take_survey);
    maxima[SURVEY_STEP] = sums_encode_exponent(vector_size(self->loop.step, n));
    maxima[SURVEY_SIZE] = sums_encode_exponent(vector_size(self->loop.y, n));
}

static void take_y(rounds *self)
{
    if (isfinite(rider(self, CHANGE)) || !self->reduced->levels.zooms)
        end_round(self);
    else
        offer_survey(self); /* some node's integers did not fit: average this round again */
}

/* Step 3, by the chosen engine. What qudrc adds goes the cheapest way. */
static void offer_y(rounds *self)
{
    quantizer *levels = &self->reduced->levels;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    int64_t *maxima = rounds_exchange(self, self->solver->averaging, n, RIDERS, take_y);
    double last_units = self->reduced->change / levels->level, change = 0;
    if (last_units > 0)
        exchange_expect(self->exchange, 0, n, 3 + ilogb(fmin(fmax(last_units, 1), 0x1p52)));
    if (aladin_healthy(loop) && !quantizer_offer(levels, loop->y, self->exchange, &change)) {
        change = INFINITY;
        self->exchange->abstains = true;
        if (!levels->zooms)
            qudrc_fail(&loop->fault,
                       "solver.delta = %g is too fine: a value of %.3g would overflow the "
                       "integers. Use a level of at least %.0e, or delta = auto",
                       levels->level, vector_size(loop->y, n),
                       100 * vector_size(loop->y, n) / levels->limit);
    }
    maxima[PRIMAL] = exchange_encode_size(vector_distance(loop->x, loop->z, n));
    maxima[STEP] = exchange_encode_size(vector_size(loop->step, n));
    maxima[GRADIENT] = exchange_encode_size(vector_size(loop->descent, n));
    maxima[CHANGE] = exchange_round_size(exchange_encode_size(change));
    if (!levels->zooms) {
        exchange_mark_sizes(self->exchange, PRIMAL, CHANGE - PRIMAL);
        return;
    }
    exchange_mark_reported_size(self->exchange, PRIMAL);
    maxima[STEP] = exchange_round_size(maxima[STEP]);
    maxima[GRADIENT] = exchange_round_size(maxima[GRADIENT]);
}

/* The quantizer takes z plus y: whitened and less the mean if the level zooms, else as it is. */
static void solve_and_offer(rounds *self)
{
    const struct reduced *state = self->reduced;
    aladin *loop = &self->loop;
    if (aladin_healthy(loop))
        aladin_minimise(loop);
    aladin_find_gradient(loop);
    aladin_form_y(loop);
    if (state->levels.zooms)
        aladin_whitened_distance(loop, loop->z, state->levels.mean);
    else
        metric_unwhiten_step(&loop->b, loop->y);
    vector_add(loop->y, 1, state->levels.zooms ? loop->scratch : loop->z, loop->problem->dimension);
    if (state->levels.zooms && state->needs_survey)
        offer_survey(self);
    else
        offer_y(self);
}

/* ---- The metric ---- */

static void take_metric(rounds *self)
{
    aladin *loop = &self->loop;
    if (!hessian_advance(&loop->curvature, self->exchange))
        return;
    for (size_t j = 0; self->round == 0 && j < loop->problem->dimension; j++)
        self->spreads[j] = sqrt(loop->b.diagonal[j]);
    loop->new_metric = self->reduced->needs_survey = true;
    self->reduced->history.gradient_scale = 0;
    solve_and_offer(self);
}

/* The Hessian is taken at the start, and unless it is constant again after rounds 2, 4, 8 ... */
static bool metric_is_due(rounds *self)
{
    const struct reduced *state = self->reduced;
    aladin *loop = &self->loop;
    uint32_t round = state->rounds;
    if (self->solver->rho_kind == QUDRC_RHO_FIXED)
        return false;
    if (round == 0)
        return true;
    if (loop->cluster.quadratic || round == 1 || (round & (round - 1)))
        return false;
    return round == 2 || aladin_whitened_distance(loop, loop->z, state->metric_z) >
                             REFRESH_MOVE * aladin_whitened_distance(loop, loop->z, NULL);
}

/* Where rho = auto began with the diagonal to save bytes, many rounds would cost more. */
static bool diagonal_is_too_slow(rounds *self)
{
    struct reduced *state = self->reduced;
    if (self->solver->rho_kind != QUDRC_RHO_AUTO || self->loop.b.dense ||
        !full_step_is_possible(self) || state->rounds == 0 || state->rounds % REVIEW_ROUNDS != 0)
        return false;
    double residual = state->last.residual, before = state->reviewed_residual;
    double noise = fmax(0x1p-40 * vector_size(self->loop.z, self->loop.problem->dimension),
                        8 * self->solver->delta);
    state->reviewed_residual = residual;
    return before > 0 && residual > noise && residual > before / 4;
}

static void begin_round(rounds *self)
{
    aladin *loop = &self->loop;
    if (diagonal_is_too_slow(self)) {
        aladin_shape_metric(loop, true);
    } else if (!metric_is_due(self)) {
        solve_and_offer(self);
        return;
    }
    memcpy(self->reduced->metric_z, loop->z, loop->problem->dimension * sizeof(double));
    hessian_request request = {.at = loop->z,
                               .stand_in = true,
                               .bits = METRIC_BITS,
                               .anew = true,
                               .riders = ROUNDS_FIRST_RIDER};
    hessian_start(&loop->curvature, request, self->exchange);
    self->next = take_metric;
}

void reduced_begin(rounds *self)
{
    aladin *loop = &self->loop;
    const qudrc_solver *solver = self->solver;
    size_t n = loop->problem->dimension;
    struct reduced *state = self->reduced = base_alloc(1, sizeof *state);
    state->metric_z = base_alloc(n, sizeof(double));
    state->needs_survey = true;
    state->next_check = self->round ? self->round + REVIEW_ROUNDS : 0;
    quantizer_init(&state->levels, n, solver, loop->cluster.node_count);
    residuals_init(&state->history, n);
    self->step = QUDRC_STEP_REDUCED;
    aladin_shape_metric(loop,
                        solver->rho_kind == QUDRC_RHO_FULL ||
                            (solver->rho_kind == QUDRC_RHO_AUTO && n <= QUDRC_MAX_AUTO_DENSE));
    if (solver->rho_kind == QUDRC_RHO_FIXED)
        metric_set_scalar(&loop->b, solver->rho);
    for (size_t j = 0; self->round == 0 && j < n; j++)
        self->spreads[j] = 1;
    begin_round(self);
}

void reduced_resume(rounds *self)
{
    struct reduced *state = self->reduced;
    if (!state) {
        reduced_begin(self);
        return;
    }
    self->step = QUDRC_STEP_REDUCED;
    state->next_check = self->round + self->round / (self->solver->delta > 0 ? 8 : 2);
    if (self->round != state->left_at) {
        state->needs_survey = true;
        state->history.since_mark = 0;
    }
    go_on(self);
}

void reduced_free(rounds *self)
{
    struct reduced *state = self->reduced;
    if (!state)
        return;
    quantizer_free(&state->levels);
    residuals_free(&state->history);
    free(state->metric_z);
    free(state);
    self->reduced = NULL;
}

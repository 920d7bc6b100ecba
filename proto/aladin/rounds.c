/* Algorithm 1's rounds, as a sequence of exchanges: the metric when it is due, a survey when the
 * level starts anew, the average of step 3, and a probe before some verdicts. */
#include "proto/aladin/aladin.h"

#include "proto/aladin/zstep.h"
#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* The maxima that ride along. Every exchange starts with RIDER_FAULT. */
enum { RIDER_FAULT, RIDER_FIRST_SCALE };
enum { SURVEY_STEP = 1, SURVEY_SIZE, SURVEY_RIDERS };
enum { RIDER_PRIMAL = 1, RIDER_STEP, RIDER_CHANGE, RIDER_GRADIENT, RIDER_PAST, ROUND_RIDERS };

enum { REVIEW_ROUNDS = 20, REVIEW_FALL = 4 }; /* what a diagonal must achieve to be kept */

#define REFRESH_MOVE 0x1p-10 /* a z that moved less than this part of itself keeps its metric */

static void raise_fault(aladin *self)
{
    if (!aladin_healthy(self))
        self->exchange->maxima[RIDER_FAULT] = exchange_raise(self->cluster.rank);
}

static int64_t *begin_exchange(aladin *self, aladin_stage stage, size_t values, size_t maxima)
{
    self->stage = stage;
    /* The chosen engine does the paper's step 3. What qudrc adds goes the cheapest way. */
    qudrc_averaging engine = stage == ALADIN_AVERAGE ? self->solver->averaging : QUDRC_TREE;
    exchange_prepare(self->exchange, engine, values, maxima);
    raise_fault(self);
    return self->exchange->maxima;
}

static double rider(const aladin *self, size_t index)
{
    return exchange_decode_size(self->exchange->maxima[index]);
}

/* Before a zooming level starts anew, the nodes learn how large the integers would be. */
static void offer_survey(aladin *self)
{
    size_t n = self->problem->dimension;
    int64_t *maxima = begin_exchange(self, ALADIN_SURVEY, 0, SURVEY_RIDERS);
    maxima[SURVEY_STEP] = exchange_encode_size(vector_size(self->step, n));
    maxima[SURVEY_SIZE] = exchange_encode_size(vector_size(self->y, n));
}

/* Step 3. */
static void offer_y(aladin *self)
{
    size_t n = self->problem->dimension;
    int64_t *maxima =
        begin_exchange(self, ALADIN_AVERAGE, n, self->round ? RIDER_PAST : ROUND_RIDERS);
    double change = 0;
    if (aladin_healthy(self) && !quantizer_offer(&self->levels, self->y, self->exchange, &change)) {
        change = INFINITY;
        if (!self->levels.zooms) {
            qudrc_fail(&self->fault,
                       "solver.delta = %g is too fine: a value of %.3g would overflow the "
                       "integers. Use a level of at least %.0e, or delta = auto",
                       self->levels.level, vector_size(self->y, n),
                       100 * vector_size(self->y, n) / self->levels.limit);
            raise_fault(self);
        }
    }
    double gradient = vector_size(self->descent, n);
    if (self->round == 0) {
        maxima[RIDER_PAST] = exchange_encode_size(self->memory->primal_scale);
        if (self->solver->rho_kind == QUDRC_RHO_FIXED)
            gradient = fmax(gradient, self->memory->dual_scale * self->b.reach);
    }
    maxima[RIDER_PRIMAL] = exchange_encode_size(vector_distance(self->x, self->z, n));
    maxima[RIDER_STEP] = exchange_encode_size(vector_size(self->step, n));
    maxima[RIDER_CHANGE] = exchange_encode_size(change);
    maxima[RIDER_GRADIENT] = exchange_encode_size(gradient);
}

static void solve_and_offer(aladin *self)
{
    aladin_minimise(self);
    aladin_form_y(self);
    if (self->levels.zooms && self->needs_survey)
        offer_survey(self);
    else
        offer_y(self);
}

/* The Hessian is taken at the start, and unless it is constant again after rounds 2, 4, 8 ... */
static bool metric_is_due(aladin *self)
{
    if (self->solver->rho_kind == QUDRC_RHO_FIXED)
        return false;
    if (self->round == 0)
        return true;
    if (self->cluster.quadratic || self->round == 1 || (self->round & (self->round - 1)))
        return false;
    return self->round == 2 || aladin_whitened_distance(self, self->z, self->metric_z) >
                                   REFRESH_MOVE * aladin_whitened_distance(self, self->z, NULL);
}

/* Where rho = auto began with the diagonal to save bytes, many rounds would cost more. */
static bool diagonal_is_too_slow(aladin *self)
{
    size_t n = self->problem->dimension;
    if (self->solver->rho_kind != QUDRC_RHO_AUTO || self->b.dense || n > QUDRC_MAX_DENSE ||
        !self->cluster.curved || self->round == 0 || self->round % REVIEW_ROUNDS != 0)
        return false;
    double residual = fmax(self->measures.primal, self->measures.dual);
    double before = self->reviewed_residual;
    double noise = fmax(0x1p-40 * vector_size(self->z, n), 8 * self->solver->delta);
    self->reviewed_residual = residual;
    return before > 0 && residual > noise && residual > before / REVIEW_FALL;
}

void rounds_begin(aladin *self)
{
    size_t n = self->problem->dimension;
    if (diagonal_is_too_slow(self)) {
        aladin_shape_metric(self, true);
    } else if (!metric_is_due(self)) {
        solve_and_offer(self);
        return;
    }
    aladin_curvature(self, self->b.local, self->b.dense);
    memcpy(self->metric_z, self->z, n * sizeof(double));
    int64_t *maxima = begin_exchange(self, ALADIN_SCALES, 0, RIDER_FIRST_SCALE + n);
    if (aladin_healthy(self))
        metric_offer_scales(&self->b, maxima + RIDER_FIRST_SCALE);
}

static void offer_metric(aladin *self)
{
    begin_exchange(self, ALADIN_ENTRIES, metric_entry_count(&self->b), 1);

    metric_offer_entries(&self->b, self->cluster.node_count, self->exchange->values);
}

static void take_metric(aladin *self)
{
    if (!metric_take_entries(&self->b, self->cluster.node_count, self->exchange->values)) {
        offer_metric(self);
        return;
    }
    if (self->first_flat_count == SIZE_MAX)
        self->first_flat_count = self->b.flat_count;
    self->new_metric = self->needs_survey = true;
    self->measures.gradient_scale = 0;
    solve_and_offer(self);
}

/* In an epoch's first round the nodes' old z may differ, and with it the `dual` and `imbalance`
 * that they find. Nothing is decided on those two before the second round. */
static void measure(aladin *self, double moved)
{
    stop_measures *measures = &self->measures;
    size_t n = self->problem->dimension;
    double level = self->levels.level;
    measures->primal = rider(self, RIDER_PRIMAL);
    measures->dual = vector_distance(self->next_z, self->z, n);
    measures->level = self->levels.zooms ? level * self->b.reach : level;
    measures->level_imbalance = self->levels.zooms ? level : level * metric_gain(&self->b);
    measures->imbalance = fmax(fmax(rider(self, RIDER_STEP), moved), measures->level_imbalance);
    if (self->round == 0)
        measures->primal_scale = rider(self, RIDER_PAST);
    measures->primal_scale = fmax(measures->primal_scale, measures->primal);
    measures->gradient_scale = fmax(measures->gradient_scale, rider(self, RIDER_GRADIENT));
    if (self->solver->rho_kind != QUDRC_RHO_FIXED && self->cluster.curved)
        measures->gradient_scale =
            fmax(measures->gradient_scale, aladin_whitened_distance(self, self->next_z, NULL));
    measures->newton = self->b.dense && self->cluster.curved;
}

static void remember(aladin *self)
{
    model_to_own(self->problem, self->z, self->memory->z);
    model_to_own(self->problem, self->lambda, self->memory->lambda);
    self->memory->primal_scale = self->measures.primal_scale;
    self->memory->dual_scale = self->measures.gradient_scale / self->b.reach;
}

static aladin_state go_on(aladin *self)
{
    if (self->verdict != STOP_NOT_YET || self->round == self->solver->max_rounds)
        return ALADIN_STOPPED;

    if (self->levels.zooms) {
        double scale =
            fmax(self->measures.gradient_scale, aladin_whitened_distance(self, self->z, NULL));
        self->needs_survey = !quantizer_zoom(&self->levels, self->change, scale);
    }
    rounds_begin(self);
    return ALADIN_EXCHANGE;
}

/* False if the verdict stands as it then is. */
static bool start_probe(aladin *self)
{
    size_t n = self->problem->dimension;
    probe *check = &self->second_opinion;
    if (self->b.dense || !self->cluster.curved || n > QUDRC_MAX_DENSE)
        return false;
    if (self->round < self->next_probe_round) {
        self->verdict = STOP_NOT_YET;
        return false;
    }
    self->next_probe_round = self->round + self->round / 8;
    if (!check->hessian)
        probe_init(check, self->problem, self->cluster.node_count);
    aladin_curvature(self, check->hessian, true);
    metric_unwhiten_gradient(&self->b, self->descent);
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = self->z[j] - self->x[j];
    for (size_t j = 0; j < n; j++)
        check->gradient[j] =
            vector_dot(check->hessian + j * n, self->scratch, n) - self->descent[j];
    self->stage = ALADIN_PROBE;
    probe_start(check, self->z, self->stop.allowed_error, self->exchange);
    raise_fault(self);
    return true;
}

static aladin_state advance_probe(aladin *self)
{
    probe_state state = probe_advance(&self->second_opinion, self->exchange);
    if (state == PROBE_FAR)
        self->verdict = STOP_NOT_YET;
    return state == PROBE_EXCHANGE ? ALADIN_EXCHANGE : go_on(self);
}

static aladin_state end_round(aladin *self)
{
    size_t n = self->problem->dimension;
    quantizer_take(&self->levels, &self->b, self->exchange, self->scratch);
    bool exact = zstep_solve(self->problem, &self->b, self->cluster.node_count, self->levels.mean,
                             self->next_z);
    if (!isfinite(vector_size(self->next_z, n))) {
        qudrc_fail(&self->fault, "numerical breakdown: z overflowed. Check that the cost has a "
                                 "minimum, and the scale of the data");
        offer_survey(self);
        return ALADIN_EXCHANGE;
    }
    measure(self, aladin_update_lambda(self));
    memcpy(self->z, self->next_z, n * sizeof(double));
    memcpy(self->last_x, self->x, n * sizeof(double));
    remember(self);

    if (self->round++ > 0)
        self->verdict = stop_judge(&self->stop, self->solver, &self->measures, self->z);
    /* Curvature that fades away as z goes on is the mark of a minimum at infinity. */
    if (!exact || self->b.flat_count > self->first_flat_count)
        self->verdict = STOP_NOT_YET;
    if (self->round == self->solver->max_rounds / 2)
        self->halfway_size = vector_size(self->z, n);
    self->change = rider(self, RIDER_CHANGE);
    return self->verdict != STOP_NOT_YET && start_probe(self) ? ALADIN_EXCHANGE : go_on(self);
}

aladin_state rounds_advance(aladin *self)
{
    const int64_t *maxima = self->exchange->maxima;
    if (maxima[RIDER_FAULT]) {
        self->faulty = exchange_raised_by(maxima[RIDER_FAULT], self->cluster.node_count);
        return ALADIN_FAULT;
    }
    switch (self->stage) {
    case ALADIN_SCALES:
        metric_take_scales(&self->b, maxima + RIDER_FIRST_SCALE);
        offer_metric(self);
        break;
    case ALADIN_ENTRIES:
        take_metric(self);
        break;
    case ALADIN_SURVEY:
        quantizer_restart(&self->levels, rider(self, SURVEY_STEP), rider(self, SURVEY_SIZE));
        offer_y(self);
        break;
    case ALADIN_PROBE:
        return advance_probe(self);
    case ALADIN_AVERAGE:
        if (isfinite(rider(self, RIDER_CHANGE)) || !self->levels.zooms)
            return end_round(self);
        offer_survey(self); /* some node's integers did not fit: average this round again */
        break;
    }
    return ALADIN_EXCHANGE;
}

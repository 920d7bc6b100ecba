/* With B for the paper's rho I, and relaxation a (1 in the paper), a round is
 *
 *   (10)  x = argmin f(x) + lambda'x + |x - z|_B^2 / 2
 *   (11)  g = B(z - x) - lambda
 *   (12)  z+ = the average of y = x - B^-1 g, then the z-step
 *   (13)  lambda+ = lambda + B(2a(x - z) + (1 - 2a)(z+ - z))      for a = 1 this is (18)
 */
#include "proto/aladin.h"

#include "proto/cholesky.h"
#include "proto/zstep.h"

#include <math.h>
#include <string.h>

/* The maxima that ride along. Every exchange starts with RIDER_FAULT. */
enum { RIDER_FAULT, RIDER_FIRST_SCALE };
enum { SURVEY_STEP = 1, SURVEY_SIZE, SURVEY_RIDERS };
enum { RIDER_PRIMAL = 1, RIDER_STEP, RIDER_CHANGE, RIDER_GRADIENT, RIDER_PAST, ROUND_RIDERS };

#define REFRESH_MOVE 0x1p-10 /* a z that moved less than this part of itself keeps its metric */

static bool healthy(const aladin *self)
{
    return !self->fault.message[0];
}

static int64_t *begin_exchange(aladin *self, aladin_stage stage, size_t values, size_t maxima)
{
    self->stage = stage;
    exchange_prepare(self->exchange, self->solver->averaging, values, maxima);
    if (!healthy(self))
        self->exchange->maxima[RIDER_FAULT] = exchange_raise(self->cluster.rank);
    return self->exchange->maxima;
}

static double rider(const aladin *self, size_t index)
{
    return exchange_decode_size(self->exchange->maxima[index]);
}

static double whitened_distance(aladin *self, const double *a, const double *b)
{
    size_t n = self->problem->dimension;
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = a[j] - (b ? b[j] : 0);
    metric_whiten_step(&self->b, self->scratch);
    return vector_size(self->scratch, n);
}

static void add_ridge(const aladin *self, double *matrix)
{
    size_t n = self->problem->dimension, stride = self->b.dense ? n + 1 : 1;
    for (size_t j = 0; j < n; j++)
        matrix[j * stride] += model_ridge(self->problem, j, self->cluster.node_count);
}

/* Step 1, with this node's share of l2 folded into the quadratic term. */
static void minimise(aladin *self)
{
    size_t n = self->problem->dimension;
    if (self->new_metric) {
        memcpy(self->penalty, self->b.entries, (self->b.dense ? n * n : n) * sizeof(double));
        add_ridge(self, self->penalty);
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
static void form_y(aladin *self)
{
    size_t n = self->problem->dimension;
    whitened_distance(self, self->x, self->z);
    memcpy(self->step, self->scratch, n * sizeof(double));
    memcpy(self->y, self->lambda, n * sizeof(double));
    metric_whiten_gradient(&self->b, self->y);
    for (size_t j = 0; j < n; j++)
        self->y[j] += self->step[j];
    self->gradient_size = vector_size(self->y, n);
    for (size_t j = 0; j < n; j++)
        self->y[j] += self->step[j];

    const double *origin = self->z;
    if (self->levels.zooms) {
        whitened_distance(self, self->z, self->levels.mean);
        origin = self->scratch;
    } else {
        metric_unwhiten_step(&self->b, self->y);
    }
    for (size_t j = 0; j < n; j++)
        self->y[j] += origin[j];
    if (healthy(self) && !(vector_size(self->y, n) < 0x1p1000))
        qudrc_fail(&self->fault, "numerical breakdown: the iterates overflowed. Check that the "
                                 "cost has a minimum, and the scale of the data and of solver.rho");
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
    if (healthy(self) && !quantizer_offer(&self->levels, self->y, self->exchange, &change)) {
        change = INFINITY;
        if (!self->levels.zooms) {
            qudrc_fail(&self->fault,
                       "solver.delta = %g is too fine: a value of %.3g would overflow the "
                       "integers. Use a level of at least %.0e, or delta = auto",
                       self->levels.level, vector_size(self->y, n),
                       100 * vector_size(self->y, n) / self->levels.limit);
            maxima[RIDER_FAULT] = exchange_raise(self->cluster.rank);
        }
    }
    double gradient = self->gradient_size;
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
    minimise(self);
    form_y(self);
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
    return self->round == 2 || whitened_distance(self, self->z, self->metric_z) >
                                   REFRESH_MOVE * whitened_distance(self, self->z, NULL);
}

static void begin_round(aladin *self)
{
    size_t n = self->problem->dimension;
    if (!metric_is_due(self)) {
        solve_and_offer(self);
        return;
    }
    qudrc_error error = {"the cost gave no curvature"};
    if (!model_curvature(self->problem, self->z, self->b.dense, self->b.local, &error))
        qudrc_fail(&self->fault, "%s", error.message);
    add_ridge(self, self->b.local);
    if (healthy(self) && !isfinite(vector_size(self->b.local, self->b.dense ? n * n : n)))
        qudrc_fail(&self->fault, "numerical breakdown: the Hessian has NaN or infinity in it. "
                                 "Check the scale of the data");
    memcpy(self->metric_z, self->z, n * sizeof(double));
    int64_t *maxima = begin_exchange(self, ALADIN_SCALES, 0, RIDER_FIRST_SCALE + n);
    if (healthy(self))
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
    if (self->round == 0)
        self->first_flat_count = self->b.flat_count;
    self->new_metric = self->needs_survey = true;
    self->measures.gradient_scale = 0;
    solve_and_offer(self);
}

/* Step 4. Returns the whitened size of z's change. */
static double update_lambda(aladin *self)
{
    size_t n = self->problem->dimension;
    double a = self->solver->relaxation, moved = whitened_distance(self, self->next_z, self->z);
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = 2 * a * self->step[j] + (1 - 2 * a) * self->scratch[j];
    metric_unwhiten_gradient(&self->b, self->scratch);
    for (size_t j = 0; j < n; j++)
        self->lambda[j] += self->scratch[j];
    return moved;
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
            fmax(measures->gradient_scale, whitened_distance(self, self->next_z, NULL));
    measures->newton = self->b.dense && self->cluster.curved;
}

static void remember(aladin *self)
{
    model_to_own(self->problem, self->z, self->memory->z);
    model_to_own(self->problem, self->lambda, self->memory->lambda);
    self->memory->primal_scale = self->measures.primal_scale;
    self->memory->dual_scale = self->measures.gradient_scale / self->b.reach;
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
    measure(self, update_lambda(self));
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
    if (self->verdict != STOP_NOT_YET || self->round == self->solver->max_rounds)
        return ALADIN_STOPPED;

    if (self->levels.zooms) {
        double scale = fmax(self->measures.gradient_scale, whitened_distance(self, self->z, NULL));
        self->needs_survey = !quantizer_zoom(&self->levels, rider(self, RIDER_CHANGE), scale);
    }
    begin_round(self);
    return ALADIN_EXCHANGE;
}

aladin_state aladin_advance(aladin *self)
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
    case ALADIN_AVERAGE:
        if (isfinite(rider(self, RIDER_CHANGE)) || !self->levels.zooms)
            return end_round(self);
        offer_survey(self); /* some node's integers did not fit: average this round again */
        break;
    }
    return ALADIN_EXCHANGE;
}

void aladin_start(aladin *self, model *problem, const qudrc_solver *solver, aladin_cluster cluster,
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
                     .penalty = base_alloc(dense ? n * n : n, sizeof(double)),
                     .new_metric = true,
                     .needs_survey = true};
    double **vectors[] = {&self->x,      &self->z,       &self->lambda, &self->step,
                          &self->y,      &self->linear,  &self->next_z, &self->scratch,
                          &self->last_x, &self->metric_z};
    double *block = base_alloc(BASE_COUNT(vectors) * n, sizeof(double));
    for (size_t i = 0; i < BASE_COUNT(vectors); i++)
        *vectors[i] = block + i * n;
    model_from_own(problem, memory->z, self->z);
    model_from_own(problem, memory->z, self->x);
    model_from_own(problem, memory->lambda, self->lambda);
    metric_init(&self->b, n, dense);
    if (solver->rho_kind == QUDRC_RHO_FIXED)
        metric_set_scalar(&self->b, solver->rho);
    quantizer_init(&self->levels, n, solver, cluster.node_count);
    stop_init(&self->stop, n);
    begin_round(self);
}

void aladin_free(aladin *self)
{
    free(self->x);
    free(self->penalty);
    metric_free(&self->b);
    quantizer_free(&self->levels);
    stop_free(&self->stop);
    *self = (aladin){0};
}

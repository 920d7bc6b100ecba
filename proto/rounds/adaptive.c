#include "proto/rounds/adaptive.h"

#include "proto/adaptive/anderson.h"
#include "proto/adaptive/balance.h"
#include "proto/adaptive/market.h"
#include "proto/adaptive/plans.h"
#include "proto/adaptive/search.h"
#include "proto/adaptive/settle.h"
#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

enum { BITS = 46, MOST_PRODUCTS = ANDERSON_DEPTH * (ANDERSON_DEPTH + 1) / 2 };
enum { NAMERS, PRICERS, START, START_VECTORS };

#define RELAXATION 0.65 /* in place of the default, which suits a known curvature */
#define SAME_UNITS 8.0  /* resources whose sizes differ by less get the same weight */
#define VANISHED 0x1p-60

struct adaptive {
    plans own_plans;
    totals round;
    search first_weights;
    balance weighing;
    anderson history;
    settle variables;
    market prices;
    bool searching, tried_zero;
    bool warm; /* all variables are prices, from an earlier solve */
    double relaxation;
    double named_entries; /* over all nodes */
    double first_size;    /* variables.size after the search */
    double *weights, *metric, *g, *sizes;
    double *centre, *linear; /* z and lambda of the next local solve */
    double *start_z, *start_lambda;
    double *terms;
};

static void solve_and_offer(rounds *self);

static bool is_named(const model *problem, size_t j)
{
    return !problem->problem->absent || !problem->problem->absent[problem->own_column[j]];
}

/* ---- The end of a round ---- */

static void go_on(rounds *self)
{
    struct adaptive *own = self->adaptive;
    if (!rounds_stop_if_over(self))
        solve_and_offer(self);
    else if (self->verdict == VERDICT_NOT_YET && self->loop.cluster.priced)
        market_describe(&own->prices, &own->round, self->solver->tolerance, &self->finding);
}

static void judge_shortage(rounds *self)
{
    struct adaptive *own = self->adaptive;
    if (!market_proves_shortage(&own->prices, &own->round, self->totals.totals[0],
                                &self->finding)) {
        go_on(self);
        return;
    }
    /* Prices that ran away are no start for the next solve. */
    model_to_own(self->loop.problem, own->start_z, self->memory->z);
    model_to_own(self->loop.problem, own->start_lambda, self->memory->lambda);
    rounds_fail(self, "");
}

static void offer_least_use(rounds *self)
{
    struct adaptive *own = self->adaptive;
    double least = NAN;
    qudrc_error error = {"the cost gave no least use"};
    if (!plans_least_use(&own->own_plans, own->prices.rise, own->prices.sizes, own->prices.reach,
                         &least, &error))
        self->loop.fault = error;
    rounds_sum(self, &least, 1, BITS, judge_shortage);
}

static void judge(rounds *self, const double *drifts, const double *jitters)
{
    struct adaptive *own = self->adaptive;
    const aladin *loop = &self->loop;
    double tolerance = self->solver->tolerance;
    bool settled = !own->searching &&
                   settle_judge(&own->variables, &own->round, drifts, loop->next_z, tolerance);
    bool cleared =
        market_judge(&own->prices, &own->round, jitters, own->centre, loop->next_z, tolerance);
    self->clues.noise = own->variables.noise;
    if (tolerance > 0 && settled && cleared) {
        self->verdict = loop->cluster.priced ? VERDICT_PLANS_FIT : VERDICT_UNBOUNDED_ERROR;
        market_describe_doubt(&own->prices, loop->next_z, tolerance, &self->finding);
    }
    self->primal = vector_size(own->round.spread, own->round.dimension);
}

/* ---- The next local solve's weights, z and lambda ---- */

/* A resource's weight is a use over a price, and so goes with the square of its unit. */
static bool weigh_by_units(struct adaptive *own)
{
    const totals *round = &own->round;
    double largest = 0;
    bool changed = false;
    for (size_t j = 0; j < round->dimension; j++)
        largest = fmax(largest, round->is_price[j] ? round->size[j] / round->namers[j] : 0);
    for (size_t j = 0; j < round->dimension; j++) {
        double unit = SAME_UNITS * round->size[j] / round->namers[j] / largest;
        if (round->is_price[j] && unit > VANISHED && unit < 1) {
            own->weights[j] *= unit * unit;
            changed = true;
        }
    }
    return changed;
}

/* Earlier prices and plans need no search: they tell the scales. */
static bool weigh_naturally(struct adaptive *own)
{
    const double *natural = own->prices.natural;
    double largest = vector_size(natural, own->round.dimension);
    for (size_t j = 0; largest > 0 && j < own->round.dimension; j++)
        if (own->weights[j] > 0)
            own->weights[j] = 2 * (natural[j] > 0 ? fmin(natural[j] * 16, largest) : largest);
    return largest > 0;
}

static void continue_search(rounds *self, const double *summed)
{
    struct adaptive *own = self->adaptive;
    if (self->round == 0 && own->warm && weigh_naturally(own)) {
        own->searching = false;
        return;
    }
    if (self->round == 0 && weigh_by_units(own))
        return;
    double before = own->first_weights.factor;
    own->searching = !search_take(&own->first_weights, summed);
    for (size_t j = 0; j < own->round.dimension; j++)
        own->weights[j] *= own->first_weights.factor / before;
}

static void accelerate(rounds *self, const double *summed)
{
    struct adaptive *own = self->adaptive;
    anderson *history = &own->history;
    size_t n = own->round.dimension, bytes = n * sizeof(double);
    memcpy(anderson_slot(history, ANDERSON_AGREED_RESIDUAL), own->round.imbalance, bytes);
    memcpy(anderson_slot(history, ANDERSON_X), self->loop.x, bytes);
    memcpy(anderson_slot(history, ANDERSON_G), own->g, bytes);
    memcpy(anderson_slot(history, ANDERSON_Z), self->loop.next_z, bytes);
    double *x = own->terms, *g = x + n;
    history->paused = own->variables.plain_rounds > 0;
    anderson_take(history, summed, own->round.weight, x, g, own->centre);
    for (size_t j = 0; !self->loop.cluster.priced && j < n; j++)
        own->weighing.capped[j] =
            settle_is_stiff_enough(&own->variables, &own->round, self->loop.next_z, j);
    if (self->solver->rho_kind != QUDRC_RHO_FIXED)
        balance_update(&own->weighing, self->loop.x, own->g,
                       history->residual * history->residual / own->named_entries,
                       own->prices.natural, own->weights);
    if (history->paused)
        balance_stiffen(&own->weighing, own->weights);
    for (size_t j = 0; j < n; j++) {
        own->centre[j] = model_clamp(self->loop.problem, j, own->centre[j]);
        own->linear[j] =
            (2 * own->relaxation - 1) * own->weights[j] * (x[j] - own->centre[j]) - g[j];
    }
}

/* Where z and every gradient are zero at the optimum, no residual is ever small beside them. */
static void try_zero(rounds *self)
{
    struct adaptive *own = self->adaptive;
    if (own->first_size == 0)
        own->first_size = own->variables.size;
    if (own->tried_zero || own->variables.size >= VANISHED * own->first_size)
        return;
    own->tried_zero = true;
    anderson_forget(&own->history);
    for (size_t j = 0; j < own->round.dimension; j++) {
        own->centre[j] = model_clamp(self->loop.problem, j, 0);
        own->linear[j] = 0;
    }
}

static void take_round(rounds *self)
{
    struct adaptive *own = self->adaptive;
    aladin *loop = &self->loop;
    const double *summed = self->totals.totals, *further = summed + totals_term_count(&own->round);
    totals_take(&own->round, summed, loop->problem, own->centre, loop->next_z);
    if (!isfinite(vector_size(summed, self->totals.count)))
        loop->next_z[0] = NAN;
    if (!rounds_check_next_z(self))
        return;
    const double *drifts = further, *jitters = drifts + settle_term_count(&own->variables);
    further = jitters + jitter_term_count(&own->prices.lately);
    judge(self, drifts, jitters);
    bool searched = own->searching;
    if (searched) {
        continue_search(self, further);
    } else {
        accelerate(self, further);
        try_zero(self);
    }
    for (size_t j = 0; j < own->round.dimension; j++)
        loop->lambda[j] = -own->g[j];
    rounds_complete(self);
    if (!searched && self->verdict == VERDICT_NOT_YET && self->solver->tolerance > 0 &&
        market_suspects(&own->prices, &own->round, loop->z, self->round))
        offer_least_use(self);
    else
        go_on(self);
}

/* ---- The local solve ---- */

/* (10) and (11). Returns the worth of the plan. */
static double solve(rounds *self)
{
    struct adaptive *own = self->adaptive;
    aladin *loop = &self->loop;
    size_t n = own->round.dimension;
    bool new_metric = false;
    for (size_t j = 0; j < n; j++) {
        double entry = own->weights[j] > 0 ? own->weights[j] : 1;
        new_metric |= entry != own->metric[j];
        own->metric[j] = entry;
    }
    qudrc_subproblem subproblem = {.centre = own->centre,
                                   .linear = own->linear,
                                   .diagonal = own->metric,
                                   .new_metric = new_metric};
    qudrc_error error = {"the local solve failed"};
    if (!model_minimise(loop->problem, &subproblem, loop->x, &error))
        loop->fault = error;
    else if (!isfinite(vector_size(loop->x, n)))
        qudrc_fail(&loop->fault, "numerical breakdown: the local solve gave NaN or infinity");
    for (size_t j = 0; j < n; j++) {
        own->g[j] = own->weights[j] * (own->centre[j] - loop->x[j]) - own->linear[j];
        own->sizes[j] = fabs(own->g[j]);
    }
    return aladin_healthy(loop) ? plans_measure(&own->own_plans, own->g, own->sizes) : 0;
}

static void solve_and_offer(rounds *self)
{
    struct adaptive *own = self->adaptive;
    double worth = solve(self);
    totals_part part = {own->centre, own->weights, self->loop.x, own->g, own->sizes, worth};
    size_t count = totals_term_count(&own->round);
    totals_offer(&own->round, &part, own->terms);
    settle_offer(&own->variables, &part, own->terms + count);
    count += settle_term_count(&own->variables);
    jitter_offer(&own->prices.lately, &part, own->terms + count);
    count += jitter_term_count(&own->prices.lately);
    if (own->searching) {
        search_offer(&own->first_weights, &part, own->terms + count);
        count += SEARCH_TERMS;
    } else {
        double *residual = anderson_slot(&own->history, ANDERSON_OWN_RESIDUAL);
        for (size_t j = 0; j < own->round.dimension; j++)
            residual[j] = part.x[j] - part.z[j];
        anderson_offer(&own->history, own->weights, own->terms + count);
        count += anderson_term_count(&own->history);
    }
    rounds_sum(self, own->terms, count, BITS, take_round);
}

/* ---- The start ---- */

/* A first guess from earlier prices and uses, or 0. */
static double warm_weight(const struct adaptive *own, double use_squares)
{
    double price_squares = 0;
    for (size_t j = 0; j < own->round.dimension; j++) {
        if (!own->round.is_price[j])
            return 0;
        price_squares += own->round.namers[j] * own->start_z[j] * own->start_z[j];
    }
    double weight = sqrt(use_squares / price_squares);
    return isnormal(weight) ? weight : 0;
}

static void take_start(rounds *self)
{
    struct adaptive *own = self->adaptive;
    const model *problem = self->loop.problem;
    const double *summed = self->totals.totals;
    size_t n = problem->dimension;
    for (size_t j = 0; j < n; j++) {
        double namers = own->round.namers[j] = summed[NAMERS * n + j];
        own->named_entries += namers;
        own->round.is_price[j] = summed[PRICERS * n + j] > 0;
        if (own->round.is_price[j] && summed[PRICERS * n + j] != namers) {
            rounds_name_column(self, j, &self->finding);
            rounds_fail(self, " is a resource on some nodes and a shared variable on others");
            return;
        }
        double mean = summed[START * n + j] / namers;
        own->centre[j] = own->start_z[j] = model_clamp(problem, j, fabs(mean) < 0x1p300 ? mean : 0);
    }
    double warm = self->solver->random_start ? 0 : warm_weight(own, summed[START_VECTORS * n]);
    double weight = self->solver->rho_kind == QUDRC_RHO_FIXED ? self->solver->rho : warm ? warm : 1;
    for (size_t j = 0; j < n; j++)
        own->weights[j] = is_named(problem, j) ? weight : 0;
    own->searching = self->solver->rho_kind != QUDRC_RHO_FIXED;
    own->warm = warm > 0;
    market_init(&own->prices, problem, own->start_z);
    solve_and_offer(self);
}

static void offer_start(rounds *self)
{
    struct adaptive *own = self->adaptive;
    const aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    double *terms = own->terms, *use_squares = terms + START_VECTORS * n;
    plans_mark_prices(&own->own_plans, terms + PRICERS * n);
    for (size_t j = 0; j < n; j++) {
        if (!is_named(loop->problem, j))
            continue;
        double lambda = fabs(loop->lambda[j]) < 0x1p300 ? loop->lambda[j] : 0;
        own->linear[j] = own->start_lambda[j] = lambda;
        terms[NAMERS * n + j] = 1;
        terms[START * n + j] = loop->z[j];
        *use_squares += terms[PRICERS * n + j] * lambda * lambda;
    }
    rounds_sum(self, terms, START_VECTORS * n + 1, BITS, take_start);
}

bool adaptive_is_wanted(const rounds *self)
{
    const aladin_cluster *cluster = &self->loop.cluster;
    const qudrc_solver *solver = self->solver;
    return solver->step != QUDRC_STEP_NEWTON &&
           (cluster->priced ||
            (!cluster->some_curved && solver->rho_kind == QUDRC_RHO_AUTO && solver->delta == 0));
}

void adaptive_begin(rounds *self)
{
    struct adaptive *own = self->adaptive = base_alloc(1, sizeof *own);
    size_t n = self->loop.problem->dimension;
    double **vectors[] = {&own->weights, &own->metric, &own->g,       &own->sizes,
                          &own->centre,  &own->linear, &own->start_z, &own->start_lambda};
    base_alloc_vectors(vectors, BASE_COUNT(vectors), n);
    plans_init(&own->own_plans, self->loop.problem);
    totals_init(&own->round, n);
    search_init(&own->first_weights, n);
    balance_init(&own->weighing, n);
    anderson_init(&own->history, n);
    settle_init(&own->variables, n);
    own->terms =
        base_alloc(totals_term_count(&own->round) + 2 * n + 1 + MOST_PRODUCTS, sizeof(double));
    bool usual = self->solver->relaxation == qudrc_solver_defaults().relaxation;
    own->relaxation = usual ? RELAXATION : self->solver->relaxation;
    self->step = QUDRC_STEP_REDUCED;
    offer_start(self);
}

void adaptive_free(rounds *self)
{
    struct adaptive *own = self->adaptive;
    if (!own)
        return;
    plans_free(&own->own_plans);
    totals_free(&own->round);
    search_free(&own->first_weights);
    balance_free(&own->weighing);
    anderson_free(&own->history);
    settle_free(&own->variables);
    market_free(&own->prices);
    free(own->weights);
    free(own->terms);
    free(own);
    self->adaptive = NULL;
}

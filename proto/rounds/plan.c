#include "proto/rounds/plan.h"

#include <math.h>

enum {
    FEW_VARIABLES = 64, /* up to here a Hessian's bits cost less than the rounds that they save */
    WIDE_BITS = 30,
    FIRST_HESSIAN_BITS = 12,
    Y_BITS = 10,
    SPARE_BITS = 8, /* beyond the tolerance, for the smallest entries of z */
    LONG_ROUNDS = 8,
};

#define NEAR 0x1p16    /* times the tolerance: from here on, a local solve would add nothing */
#define SHALLOW 0x1p-8 /* a depth (metric.h) that costs digits */
#define CONFIRMS 16.0  /* the mean change of y is about so much less than the largest */
#define STALE_BEND 0.125
#define LONG_BEND 16.0 /* after LONG_ROUNDS, the mark of a long way down a tail of the loss */

bool plan_is_kinked(const aladin *loop)
{
    return loop->cluster.rows && loop->problem->derivatives.rows->kinked;
}

bool plan_is_penalised(const aladin *loop)
{
    return loop->problem->problem->l1 > 0 || loop->problem->problem->l2 > 0;
}

bool plan_first_refresh(const rounds *self)
{
    const aladin *loop = &self->loop;
    /* The last pass lost as many bits as it gained in depth, and a second gets them back. */
    if (loop->cluster.quadratic)
        return loop->problem->dimension <= FEW_VARIABLES && loop->b.depth < SHALLOW;
    if (loop->cluster.rows)
        return loop->cluster.warm || loop->problem->bounded || self->round > 0;
    return self->round == 0;
}

int plan_hessian_bits(const rounds *self, bool anew)
{
    bool few = self->loop.problem->dimension <= FEW_VARIABLES;
    if (few && self->loop.cluster.quadratic)
        return WIDE_BITS;
    return anew ? FIRST_HESSIAN_BITS : few ? 10 : 8;
}

/* A step is no better than the Hessian, unless that is constant and was sent in many bits. */
static int y_bits(const rounds *self)
{
    const struct full_step *state = self->full_step;
    const aladin *loop = &self->loop;
    bool constrained = loop->problem->bounded || loop->problem->problem->l1 > 0;
    if (state->rounds == 0 ? loop->cluster.warm || self->round > 0
                           : !state->resolved && !loop->cluster.quadratic)
        return WIDE_BITS;
    /* The mean of y is then no guide to the step, which may be far shorter. */
    if (state->rounds > 0 && state->change >= state->size / 4 &&
        (constrained || state->test.excess < NEAR))
        return WIDE_BITS;
    if (!loop->cluster.quadratic)
        return Y_BITS;
    int bits = BASE_MIN(2 - ilogb(loop->curvature.noise), WIDE_BITS);
    if (self->solver->tolerance > 0)
        bits = BASE_MIN(bits, SPARE_BITS - ilogb(self->solver->tolerance));
    return BASE_MAX(bits, Y_BITS);
}

bool plan_only_measures(const rounds *self)
{
    const struct full_step *state = self->full_step;
    return state->claim || (state->rounds > 0 && self->solver->tolerance > 0 &&
                            state->change <= CONFIRMS * state->test.passing);
}

void plan_level(rounds *self)
{
    struct full_step *state = self->full_step;
    if (state->size < 0x1p-8 * state->sum.peak || state->size <= state->change) {
        tally_forget(&state->sum);
        state->change = state->size;
    }
    state->sum.peak = fmax(state->sum.peak, state->size);
    double level = ldexp(state->change, -y_bits(self));
    state->sum.level =
        ldexp(1, ilogb(fmin(fmax(fmax(level, 0x1p-56 * state->size), 0x1p-1000), 0x1p1000)));
}

rounds_verdict plan_verdict(const rounds *self, guard_findings found)
{
    const struct full_step *state = self->full_step;
    const aladin *loop = &self->loop;
    /* Curvature that fades away as z goes on is the mark of a minimum at infinity. */
    bool faded = loop->b.flat_count > state->first_flat_count && state->size > 0 &&
                 !(loop->cluster.rows && plan_is_penalised(loop));
    bool blunt = plan_is_kinked(loop) && loop->curvature.request.caution > PLAN_LEAST_CAUTION &&
                 state->size > 0;
    bool blurred =
        loop->cluster.rows && !loop->cluster.quadratic && !state->claim && !state->resolved;
    if (!state->exact || blurred || faded || blunt || loop->curvature.indefinite)
        return VERDICT_NOT_YET;
    bool rows = state->test.noise > 0 || state->rounded ? found.rows_quiet : found.rows_settled;
    return rows || self->solver->delta > 0 ? state->verdict : VERDICT_NOT_YET;
}

void plan_next_round(rounds *self, guard_findings found, double moved)
{
    struct full_step *state = self->full_step;
    const aladin *loop = &self->loop;
    bool shortened = found.share < 1;
    if (state->exploring && moved > 0)
        state->sides_tried = 0;
    state->unverified = state->verdict != VERDICT_NOT_YET;
    state->plain =
        loop->cluster.smooth && (shortened || plan_is_kinked(loop) ||
                                 (!loop->cluster.quadratic && state->test.excess < NEAR));
    state->caution = shortened ? fmin(state->caution * 4 / fmax(found.share, 0x1p-4), 1)
                     : state->unverified && found.rows_settled
                         ? PLAN_LEAST_CAUTION
                         : fmax(state->caution / 8, PLAN_LEAST_CAUTION);
    bool late =
        loop->cluster.quadratic && state->rounds >= 2 && loop->problem->dimension <= FEW_VARIABLES;
    state->precise |= loop->cluster.rows && !state->unverified && self->solver->tolerance > 0 &&
                      loop->b.depth < SHALLOW &&
                      (late || (state->test.noise > 0 && state->test.noise < 0x1p-16));
    state->stretch =
        loop->cluster.rows && !shortened && found.bend >= LONG_BEND && state->rounds >= LONG_ROUNDS;
    /* A Hessian taken at x is as much further off as x was. */
    state->bend += state->disagreement > 0
                       ? found.bend * (1 + state->disagreement / fmax(moved, 0x1p-500))
                       : found.bend;
    if (loop->cluster.quadratic)
        state->refresh = loop->curvature.indefinite;
    else if (loop->cluster.rows)
        state->refresh =
            state->bend > STALE_BEND ||
            (plan_is_kinked(loop) && state->caution != loop->curvature.request.caution);
    else
        state->refresh = loop->curvature.indefinite || state->test.excess > NEAR ||
                         (found.share > 0 && !watch_is_quick(&state->progress));
    state->plain |= loop->cluster.smooth && !loop->cluster.quadratic && !state->refresh;
}

/* Puts into words how the outer loop ended, and what the user can do about it. */
#include "proto/base/cholesky.h"
#include "proto/solve/session.h"

#include <math.h>

#define STILL_GROWING 1.01 /* z's size at the end against that halfway */
#define SHALLOW 0x1p-30    /* a depth (metric.h) at which rounding begins to show */

static base_buffer *sentence(session *self)
{
    base_printf(&self->advice, "%s", self->advice.size ? " " : "");
    return &self->advice;
}

static void advise(session *self, const char *text)
{
    base_printf(sentence(self), "%s", text);
}

static void advise_on_flatness(session *self)
{
    const rounds_clues *clues = &self->run.clues;
    const qudrc_problem *problem = &self->options->problem;
    bool constrained = problem->l1 > 0 || self->problem.bounded;
    if (!clues->flat_count || (constrained && clues->unique))
        return;
    advise(self, problem->l2 > 0
                     ? "cost.l2 is too small against the data to single out one minimum: "
                 : constrained || !(self->cluster.rows || self->cluster.quadratic)
                     ? "The minimum may not be unique: "
                     : "The minimum is not unique: ");
    rounds_name_column(&self->run, clues->weakest_column, &self->advice);
    base_printf(&self->advice,
                " is constant, duplicated or a combination of others, to about %s digits",
                self->cluster.rows ? "thirteen" : "seven");
    if (clues->flat_count > 1)
        base_printf(&self->advice, ", and so are %zu more", clues->flat_count - 1);
    base_printf(&self->advice, ". %s cost.l2, or leave such columns out.",
                problem->l2 > 0 ? "Raise" : "Set");
}

static bool may_have_no_minimum(const session *self)
{
    const rounds *run = &self->run;
    const qudrc_problem *problem = &self->options->problem;
    double size = vector_size(run->loop.z, self->problem.dimension);
    bool growing = run->round >= 20 && size > STILL_GROWING * run->clues.halfway_size;
    bool sure_of_one = self->cluster.rows ? self->cluster.quadratic || problem->l1 > 0
                                          : self->cluster.quadratic && run->loop.b.dense &&
                                                !run->loop.b.flat_count;
    return problem->l2 == 0 && (run->clues.runaway || (growing && !sure_of_one));
}

static void advise_on_settings(session *self)
{
    const qudrc_solver *solver = &self->options->solver;
    bool possible = self->cluster.curved && self->problem.dimension <= QUDRC_MAX_DENSE;
    bool own_rho =
        solver->rho_kind == QUDRC_RHO_FIXED || (solver->rho_kind == QUDRC_RHO_DIAGONAL && possible);
    if (own_rho)
        advise(self, "solver.rho = auto usually needs far fewer rounds.");
    else if (possible && solver->step == QUDRC_STEP_REDUCED)
        advise(self, "solver.step = auto usually needs far fewer rounds.");
    if (solver->delta > 0)
        advise(self, "A fixed solver.delta limits the accuracy: try a finer one, or auto.");
    if (solver->relaxation == 1 && self->run.step == QUDRC_STEP_REDUCED)
        advise(self, "solver.relaxation = 1 can oscillate for ever: try 0.9.");
}

static void advise_on_slowness(session *self)
{
    const rounds_clues *clues = &self->run.clues;
    if (may_have_no_minimum(self))
        advise(self, "z is still growing, so there may be no finite minimum (separable classes, or "
                     "an unbounded cost): set cost.l2 or bounds.");
    if (clues->saddle)
        advise(self, "The cost curves downwards at z, so either z is not a minimum, or the cost's "
                     "derivatives are inexact.");
    if (clues->noise > 0 && self->cluster.some_curved && clues->depth < SHALLOW) {
        base_printf(sentence(self), "Rounding keeps z uncertain by about %.0e of its size, since ",
                    clues->noise);
        rounds_name_column(&self->run, clues->weakest_column, &self->advice);
        advise(self, "is nearly a combination of others: leave it out, or raise cost.l2.");
    } else if (clues->noise > 0) {
        base_printf(
            sentence(self),
            "z goes to and fro by about %.0e of its size, so more rounds will not help: make "
            "the cost or its local solve more exact, or raise solver.tolerance.",
            clues->noise);
    }
    advise_on_settings(self);
    if (!self->advice.size)
        advise(self, "Raise solver.max_rounds.");
}

static void explain_unbounded_error(session *self)
{
    base_printf(&self->reason,
                "the residuals are within the tolerance, but the error could not be bounded");
    advise(
        self,
        "If the problem is ill-conditioned, z may be further from the optimum than the tolerance.");
    if (!self->cluster.curved)
        advise(self, "A cost that gives its curvature has its error measured.");
    else
        base_printf(sentence(self), "Up to %d variables the error is always measured.",
                    QUDRC_MAX_DENSE);
}

static void explain_convergence(session *self)
{
    const rounds *run = &self->run;
    if (run->verdict == VERDICT_AT_TOLERANCE)
        base_printf(&self->reason, "the residuals are within the tolerance");
    else if (run->verdict == VERDICT_PLANS_FIT)
        base_printf(&self->reason, "the plans fit together and are optimal, within the tolerance%s",
                    base_text(&run->finding));
    else if (run->verdict == VERDICT_AT_ROUNDING)
        base_printf(&self->reason, "the residuals are within the tolerance, or down to rounding");
    else if (run->verdict == VERDICT_AT_NOISE)
        base_printf(&self->reason, "the residuals are down to %s, at %.0e of z's size",
                    self->cluster.smooth ? "rounding" : "the accuracy of the local solves",
                    run->clues.noise);
    else if (run->verdict == VERDICT_AT_FLOOR)
        base_printf(&self->reason,
                    "the residuals reached the floor of solver.delta = %g, so the level, not the "
                    "tolerance, sets the accuracy",
                    run->solver->delta);
    else
        explain_unbounded_error(self);
    advise_on_flatness(self);
}

void session_conclude(session *self)
{
    const rounds *run = &self->run;
    self->outcome = run->verdict == VERDICT_FAILED    ? QUDRC_FAILED
                    : run->verdict == VERDICT_NOT_YET ? QUDRC_MAX_ROUNDS
                                                      : QUDRC_CONVERGED;
    if (self->outcome == QUDRC_FAILED) {
        base_printf(&self->reason, "%s", base_text(&run->finding));
    } else if (self->outcome == QUDRC_CONVERGED) {
        explain_convergence(self);
    } else if (run->solver->tolerance == 0) {
        base_printf(&self->reason, "ran the %u rounds asked for, with no stop test", run->round);
    } else if (self->cluster.priced) {
        base_printf(&self->reason, "not converged after %u rounds: %s", run->round,
                    base_text(&run->finding));
        advise_on_settings(self);
        advise(self, "Raise solver.max_rounds; if that does not help, check that the pooled "
                     "problem has a solution.");
    } else {
        /* In the first round, the nodes' z may have come from different places. */
        double residual = fmax(fmax(run->primal, run->level), run->round > 1 ? run->dual : 0);
        base_printf(&self->reason, "not converged after %u rounds: the residual is %.1e",
                    run->round, residual);
        advise_on_slowness(self);
    }
}

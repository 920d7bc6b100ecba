/* Puts into words how the outer loop ended, and what the user can do about it. */
#include "proto/base/cholesky.h"
#include "proto/solve/session.h"

#include <math.h>

#define STILL_GROWING 1.01 /* z's size at the end against that halfway */

static void advise(session *self, const char *text)
{
    base_printf(&self->advice, "%s%s", self->advice.size ? " " : "", text);
}

static void advise_on_flatness(session *self)
{
    const metric *b = &self->loop.b;
    if (!b->flat_count || !self->cluster.curved)
        return;
    bool constrained = self->options->problem.l1 > 0 || self->problem.bounded;
    advise(self, constrained ? "The minimum may not be unique:" : "The minimum is not unique:");
    if (self->problem.names)
        base_printf(&self->advice, " column \"%.120s\"", self->problem.names[b->flat_column]);
    else
        base_printf(&self->advice, " entry %zu", b->flat_column + 1);
    advise(self, "is constant, duplicated or a combination of others, to about seven digits");
    if (b->flat_count > 1)
        base_printf(&self->advice, ", and so are %zu more", b->flat_count - 1);
    base_printf(&self->advice, ". Set cost.l2, or leave such columns out.");
}

static void advise_on_slowness(session *self)
{
    const aladin *loop = &self->loop;
    const qudrc_solver *solver = loop->solver;
    double size = vector_size(loop->z, self->problem.dimension);
    /* Without the whole Hessian, a z that grows may only be slow, as it must be under a penalty. */
    bool suspect = loop->b.dense ? loop->b.flat_count || !self->cluster.quadratic
                                 : self->options->problem.l2 == 0;
    bool growing = suspect && loop->round >= 20 && size > STILL_GROWING * loop->halfway_size;
    if (growing || loop->b.flat_count > loop->first_flat_count)
        advise(self, "z is still growing, so there may be no finite minimum (separable classes, or "
                     "an unbounded cost): set cost.l2 or bounds.");
    if (solver->rho_kind == QUDRC_RHO_FIXED || solver->rho_kind == QUDRC_RHO_DIAGONAL)
        advise(self, "solver.rho = auto usually needs far fewer rounds.");
    else if (!loop->b.dense && self->problem.dimension <= QUDRC_MAX_DENSE)
        advise(self, "solver.rho = full needs fewer rounds, and more bytes.");
    if (solver->rho_kind != QUDRC_RHO_FIXED && self->problem.dimension > QUDRC_MAX_DENSE)
        advise(self, "With this many columns the metric is diagonal: centre them to speed it up.");
    if (solver->delta > 0)
        advise(self, "A fixed solver.delta limits the accuracy: try a finer one, or auto.");
    if (solver->relaxation == 1)
        advise(self, "solver.relaxation = 1 can oscillate for ever: try 0.9.");
    if (!self->advice.size)
        advise(self, "Raise solver.max_rounds or solver.tolerance.");
}

void session_conclude(session *self)
{
    const aladin *loop = &self->loop;
    const qudrc_solver *solver = loop->solver;
    double residual = fmax(loop->measures.primal, loop->measures.dual);
    self->outcome = loop->verdict == STOP_NOT_YET ? QUDRC_MAX_ROUNDS : QUDRC_CONVERGED;
    if (loop->verdict == STOP_AT_TOLERANCE) {
        base_printf(&self->reason, "the residuals are within the tolerance");
    } else if (loop->verdict == STOP_AT_ZERO) {
        base_printf(&self->reason, "the optimum is at or next to zero, with residuals of %.1e",
                    residual);
    } else if (loop->verdict == STOP_AT_FLOOR) {
        base_printf(&self->reason,
                    "the residuals reached the floor of solver.delta = %g, so the level, not the "
                    "tolerance, sets the accuracy",
                    solver->delta);
    } else if (solver->tolerance == 0) {
        base_printf(&self->reason, "ran the %u rounds asked for, with no stop test", loop->round);
        return;
    } else {
        base_printf(&self->reason, "not converged after %u rounds: the residual is %.1e",
                    loop->round, loop->round > 1 ? residual : loop->measures.primal);
        advise_on_slowness(self);
        return;
    }
    advise_on_flatness(self);
}

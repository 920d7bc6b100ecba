/* The full step's decisions between its exchanges: how finely to send, what the next round needs,
 * and whether the last one ends the solve. */
#ifndef QUDRC_PLAN_H
#define QUDRC_PLAN_H

#include "proto/rounds/full_state.h"
#include "proto/rounds/guard.h"

#define PLAN_LEAST_CAUTION 0x1p-21

bool plan_is_kinked(const aladin *loop);
bool plan_is_penalised(const aladin *loop);

/* Whether the first round needs Hessians other than those of the first metric. */
bool plan_first_refresh(const rounds *self);
int plan_hessian_bits(const rounds *self, bool anew);
/* Sets the level of y, and forgets what is counted if that no longer helps. */
void plan_level(rounds *self);

/* Whether the step is expected to be within the tolerance, so that it only serves the stop test. */
bool plan_only_measures(const rounds *self);

/* The stop test's verdict on the proposed step, unless something else speaks against it. */
rounds_verdict plan_verdict(const rounds *self, guard_findings found);
/* `moved` is the whitened size of the step that was taken. */
void plan_next_round(rounds *self, guard_findings found, double moved);

#endif

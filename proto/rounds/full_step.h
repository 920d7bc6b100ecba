/* Rounds of ALADIN's full step, in which each node's weight is its own Hessian. A round is the
 * local solve; the Hessians' average, unless they have hardly changed; the average of y; and the
 * guard. Where the step does not lead on, it calls `fall_back`. */
#ifndef QUDRC_FULL_STEP_H
#define QUDRC_FULL_STEP_H

#include "proto/rounds/state.h"

bool full_step_is_possible(const rounds *self);

/* Starts at z, which must be agreed. */
void full_step_begin(rounds *self);

/* Takes over from a reduced step that seems to have arrived, since only the full step measures the
 * error. If `claim` is a verdict, it takes no step: the solve ends with that verdict if the error
 * is small enough, and otherwise falls back with all as it was. */
void full_step_confirm(rounds *self, rounds_verdict claim);

void full_step_free(rounds *self);

#endif

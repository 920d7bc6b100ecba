/* From the mean of y to the step that the guard is to look at. */
#ifndef QUDRC_PROPOSAL_H
#define QUDRC_PROPOSAL_H

#include "proto/rounds/full_state.h"
#include "proto/rounds/guard.h"

/* Sets next_z by (12) and the z-step. False if the cost falls along a direction in which it has no
 * curvature, and neither l1 nor a bound stops z. */
bool proposal_solve(rounds *self);

/* Puts the step to the stop test, and turns it aside where z may be at a saddle. */
guard_request proposal_judge(rounds *self);

#endif

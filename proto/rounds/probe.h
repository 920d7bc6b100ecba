/* Measures z's error where there are too many variables to average Hessians. Conjugate gradients
 * find the Newton step from z: the nodes sum products of their Hessians with a vector. */
#ifndef QUDRC_PROBE_H
#define QUDRC_PROBE_H

#include "proto/rounds/state.h"

/* Ends the solve with `claim` if the step is small, and says so if it could not find all of it.
 * Otherwise it calls `fall_back`, with all as it was. */
void probe_confirm(rounds *self, rounds_verdict claim);
void probe_free(rounds *self);

#endif

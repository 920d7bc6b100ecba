/* Rounds of the reduced step, in which all nodes have the same weight B, as in the paper. A round
 * is one average, with the metric before it when that is due, and a survey when the level starts
 * anew. */
#ifndef QUDRC_REDUCED_H
#define QUDRC_REDUCED_H

#include "proto/rounds/state.h"

/* Starts from whatever z and lambda each node has. */
void reduced_begin(rounds *self);
/* Goes on, or starts, after a full step or a probe that did not end the solve. */
void reduced_resume(rounds *self);
void reduced_free(rounds *self);

#endif

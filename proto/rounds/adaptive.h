/* The reduced step where no cost gives its curvature, as for the prices of shared resources. Each
 * node has diagonal weights B of its own, which it balances as it goes, and the cluster combines
 * its last rounds. With a for the relaxation, and x, g and z+ from that combination, a round ends
 * with
 *
 *   (12)  z+ = (sum of B)^-1 (sum of Bx - g), with the penalties and bounds
 *   (13)  lambda+ = (2a - 1) B(x - z+) - g
 */
#ifndef QUDRC_ROUNDS_ADAPTIVE_H
#define QUDRC_ROUNDS_ADAPTIVE_H

#include "proto/rounds/state.h"

bool adaptive_is_wanted(const rounds *self);
void adaptive_begin(rounds *self);
void adaptive_free(rounds *self);

#endif

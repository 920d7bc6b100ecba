/* The z-step, where l1 and the bounds enter: the z within the bounds that minimises
 * (l1 / N) |w|_1 + (z - mean)'B(z - mean) / 2. It is agreed arithmetic, and its zeros are exact. */
#ifndef QUDRC_ZSTEP_H
#define QUDRC_ZSTEP_H

#include "proto/aladin/metric.h"
#include "proto/aladin/model.h"

/* z comes in as a starting guess, the same on every node. False if the answer is only feasible. */
bool zstep_solve(const model *problem, const metric *b, uint32_t node_count, const double *mean,
                 double *z);

#endif

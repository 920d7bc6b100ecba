/* The z-step, where l1 and the bounds enter: the z within the bounds that minimises
 * (l1 / N) |w|_1 + |L'(z - origin) - pull|^2 / 2. It is agreed arithmetic, and its zeros are exact.
 */
#ifndef QUDRC_ZSTEP_H
#define QUDRC_ZSTEP_H

#include "proto/aladin/metric.h"
#include "proto/aladin/model.h"

typedef struct {
    const model *problem;
    const metric *b;
    uint32_t node_count;
    const double *origin;
    const double *pull; /* whitened; NULL for none. Only for a dense B */
    double give;        /* flat coordinates of L are weighed by this; 1 leaves them stiff */
    bool *held;         /* NULL, or gets whether each entry is pressed against zero or a bound */
    bool *unique;       /* NULL, or gets whether those rule out every flat direction */
} zstep;

/* z comes in as a starting guess, the same on every node. False if the answer is only feasible. */
bool zstep_solve(const zstep *request, double *z);

#endif

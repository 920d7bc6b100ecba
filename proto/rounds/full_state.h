/* What the full step keeps from one stage to the next. All but the vectors of this node is agreed.
 */
#ifndef QUDRC_FULL_STATE_H
#define QUDRC_FULL_STATE_H

#include "proto/aladin/tally.h"
#include "proto/rounds/stop.h"
#include "proto/rounds/watch.h"

struct full_step {
    tally sum;
    stop_test test;
    watch progress;
    rounds_verdict claim;  /* see full_step_confirm */
    metric reduced_metric; /* while it is set aside */
    uint32_t rounds;       /* since it began or took over */
    uint32_t faded_rounds;
    size_t first_flat_count;
    double first_reach; /* see metric.h */
    double *descent;    /* -g, not whitened */
    /* The largest of any node's y less what is counted, of its y, and of its x - z, whitened. */
    double change, size, disagreement;

    /* The plan for a round. */
    bool plain;      /* no local solve: x = z, which makes the round Newton's method */
    bool refresh;    /* the Hessians are due */
    bool stretch;    /* a longer step is worth trying */
    bool precise;    /* rounding is in the way, so rows sum their gradient in twice the precision */
    bool unverified; /* the last step passed the stop test, but for the rows */
    double caution;  /* see qudrc_derivatives */
    double bend;     /* since the Hessians were taken */

    /* The step that is proposed. */
    double *pull; /* the mean y, less the noise in flat coordinates */
    double *step; /* next_z - z */
    bool *held;
    rounds_verdict verdict;
    bool exact;     /* the z-step is */
    bool resolved;  /* the level is well below the step, or down to rounding */
    bool rounded;   /* the step is down to rounding */
    bool at_zero;   /* next_z was set to zero, to be tried */
    bool exploring; /* the step is only a try along flat directions */
    unsigned sides_tried;
};

#endif

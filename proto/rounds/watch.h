/* Watches the full step from round to round, by agreed numbers: whether it leads anywhere, and from
 * where the reduced step should go on if it does not. */
#ifndef QUDRC_WATCH_H
#define QUDRC_WATCH_H

#include "proto/rounds/state.h"

typedef enum { WATCH_GOES_ON, WATCH_LOST, WATCH_RUNS_AWAY } watch_opinion;

typedef struct {
    double *kept;  /* x, z and lambda of the best round */
    double primal; /* the last round's residual, as a power of two; the caller sets it */
    double best, last, rate;
    unsigned idle; /* rounds since the residual last halved */
    double largest_z;
    bool tried_zero;
    /* Since the steps were last of another length: */
    double marked_step, marked_whitened, marked_size;
} watch;

void watch_init(watch *self, const aladin *loop);
void watch_free(watch *self);

/* Makes the present iterate the one to go back to, and goes back to it. */
void watch_keep(watch *self, const aladin *loop);
void watch_restore(const watch *self, aladin *loop);

/* Call after each round, with the step's whitened size and whether steps only go to and fro. */
watch_opinion watch_round(watch *self, const rounds *cluster, double whitened, bool stalled);
/* Whether the last step was far shorter than the one before, or next to nothing. */
bool watch_is_quick(const watch *self);

/* No relative tolerance is ever met on the way to zero. So once next_z has all but vanished, this
 * sets it to zero, where the present data then speaks for or against it. True if it did. */
bool watch_try_zero(watch *self, aladin *loop);

#endif

/* Algorithm 1's rounds, as a sequence of exchanges: the nodes agree on coordinates and a start,
 * then take the full or the reduced step until there is a verdict. */
#ifndef QUDRC_ROUNDS_H
#define QUDRC_ROUNDS_H

#include "proto/rounds/state.h"

typedef enum {
    ROUNDS_EXCHANGE, /* run the exchange, then call rounds_advance */
    ROUNDS_STOPPED,  /* by the stop test, or at max_rounds: see `verdict` */
    ROUNDS_FAULTED,  /* the node of rank `faulty` could not go on; its `loop.fault` says why */
} rounds_progress;

/* So many maxima of an earlier exchange tell what the nodes' costs have in common. */
enum { ROUNDS_TRAITS = 8 };
void rounds_offer_traits(const qudrc_problem *problem, bool warm, uint32_t rank, int64_t *maxima);
void rounds_take_traits(aladin_cluster *cluster, const int64_t *maxima);

/* All that is pointed to must outlive the loop, and *self must stay where it is. */
rounds_progress rounds_start(rounds *self, model *problem, const qudrc_solver *solver,
                             aladin_cluster cluster, aladin_memory *memory, exchange *next);
rounds_progress rounds_advance(rounds *self);
void rounds_free(rounds *self);

#endif

/* Looks at a full step before it is taken, in exchanges of their own: shortens it until the sum of
 * the costs falls, and asks a table's rows how far it moves them and whether they resist it at all.
 */
#ifndef QUDRC_GUARD_H
#define QUDRC_GUARD_H

#include "proto/rounds/state.h"

typedef struct {
    double length;  /* the step's whitened length squared, or 0 to take it as it is */
    bool downhill;  /* it is known to point downhill, so a short enough one must do */
    bool stretches; /* it may also be too short */
    bool strict;    /* one that leaves the cost as it is will not do */
} guard_request;

typedef struct {
    double share;      /* of the step, that next_z now takes; 0 if none lowers the cost */
    bool rows_settled; /* it moves no row by more than the tolerance, or than rounding */
    bool rows_quiet;   /* nor by much more than rounding */
    double bend;       /* see qudrc_row_moves */
} guard_findings;

/* Notes and returns this node's cost at z. Call it in each round before the local solve. */
double guard_note_start(rounds *self);
/* The step leads from z to next_z. The solve fails if the rows show that there is no minimum. */
void guard_review(rounds *self, guard_request request, rounds_stage *then);
guard_findings guard_found(const rounds *self);
void guard_free(rounds *self);

/* What qudrc_rows.recedes gives, as a maximum that comes back 1 if rows gain and none loses. */
int64_t guard_encode_recession(unsigned flags);

#endif

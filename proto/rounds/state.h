/* What the ways of running rounds share. Each is a chain of stages: a stage computes, prepares an
 * exchange, and names the stage that takes its result. All that steers the chain is agreed, so
 * every node goes through the same stages. */
#ifndef QUDRC_ROUNDS_STATE_H
#define QUDRC_ROUNDS_STATE_H

#include "proto/aladin/aladin.h"
#include "proto/aladin/origin.h"
#include "proto/aladin/sums.h"

/* What a node keeps from one epoch to the next, in its own column order. It is only a start. */
typedef struct {
    double *z, *lambda;
} aladin_memory;

typedef enum {
    VERDICT_NOT_YET,
    VERDICT_AT_TOLERANCE,
    VERDICT_AT_ROUNDING,     /* some entry is short of the tolerance by no more than rounding */
    VERDICT_AT_NOISE,        /* the steps are small, and neither shrink nor lead anywhere */
    VERDICT_AT_FLOOR,        /* of a fixed level */
    VERDICT_UNBOUNDED_ERROR, /* the residuals are small, but no Newton step measured the error */
    VERDICT_PLANS_FIT,       /* and are optimal, where variables are prices */
    VERDICT_FAILED,          /* `finding` says why */
} rounds_verdict;

/* What the loop has learnt of the problem, for the advice. */
typedef struct {
    size_t flat_count, weakest_column;
    double depth;
    bool unique;         /* l1 or bounds rule out the flat directions */
    bool saddle;         /* the cost curves downwards at z */
    bool runaway;        /* it falls along a direction in which it has no curvature */
    double noise;        /* if not 0, the steps have stalled at this part of z */
    double halfway_size; /* of z, after half of max_rounds */
} rounds_clues;

typedef struct rounds rounds;
typedef void rounds_stage(rounds *self);

struct rounds {
    aladin loop;
    origin centres;
    const qudrc_solver *solver;
    aladin_memory *memory;
    exchange *exchange;
    rounds_stage *next;      /* NULL once the loop has stopped */
    rounds_stage *fall_back; /* goes on with the reduced step */
    sums totals;
    rounds_stage *after_sums;

    uint32_t round;             /* rounds completed */
    qudrc_step step;            /* the one in use */
    double primal, dual, level; /* of the last round, in z's units */
    double *shown_x, *shown_z;  /* likewise, in the user's coordinates */
    double *spreads;            /* the root of each column's curvature in the first metric */
    double excess; /* how many times too large the error was when it was last measured */
    rounds_verdict verdict;
    base_buffer finding;
    rounds_clues clues;
    qudrc_statistics statistics; /* known once it has standard_errors */
    double *standard_errors;
    unsigned statistics_tries; /* 0 until they are begun */
    uint32_t faulty;           /* the rank of a node that could not go on */

    struct adaptive *adaptive;
    struct reduced *reduced;
    struct full_step *full_step;
    struct guard *guard;
    struct probe *probe;
};

/* The first maximum of every exchange tells of a node whose `loop.fault` is set. */
enum { ROUNDS_FAULT, ROUNDS_FIRST_RIDER };

/* Prepares an exchange, and returns its maxima. */
int64_t *rounds_exchange(rounds *self, qudrc_averaging engine, size_t values, size_t maxima,
                         rounds_stage *then);
/* Sums the terms over the cluster, into totals.totals. */
void rounds_sum(rounds *self, const double *terms, size_t count, int bits, rounds_stage *then);
/* A maximum of the last exchange that sums_encode_exponent made. */
double rounds_size(const rounds *self, size_t index);

/* Whether next_z is finite. If not, the solve fails. */
bool rounds_check_next_z(rounds *self);
/* Moves z to next_z, and counts the round. */
void rounds_complete(rounds *self);
/* Stops the loop and returns true if there is a verdict, or if no round is left. */
bool rounds_stop_if_over(rounds *self);
/* Stops the loop with VERDICT_FAILED, and adds to the finding. All nodes must do so together. */
void rounds_fail(rounds *self, const char *text);
/* Adds `column "NAME"` or `entry N`. */
void rounds_name_column(const rounds *self, size_t column, base_buffer *out);

#endif

/* One epoch's solve, as a sequence of exchanges: the nodes unite their variables, check that they
 * agree on the problem, run the outer loop, and end with the same outcome and reason. When they
 * differ, or one fails, they pass round the text that says why. Runs inside qudrc_node_work. */
#ifndef QUDRC_SESSION_H
#define QUDRC_SESSION_H

#include "proto/rounds/rounds.h"
#include "proto/solve/announce.h"
#include "proto/solve/memory.h"
#include "proto/solve/terms.h"
#include "proto/solve/union.h"

typedef struct session session;
typedef void session_stage(session *self);

struct session {
    const qudrc_options *options; /* points to `united` */
    qudrc_options united;         /* the node's, with its problem over the union */
    problem_union lists;
    solve_memory *memory;
    aladin_cluster cluster;
    char **members; /* sorted */
    char *objection;
    session_stage *next; /* NULL when the solve is over */

    exchange exchange;
    model problem;
    rounds run;
    announcement announcement;
    session_stage *after_announcement;
    term disputed;
    uint32_t speakers[2];
    char *first_value;

    bool round_ended; /* in the last session_advance */
    double objective;
    qudrc_outcome outcome;
    base_buffer reason, advice;
    base_buffer local; /* this node's plan */
};

/* A node that has an objection to the epoch makes the solve fail everywhere, with that text. The
 * options and the memory must outlive the session; the rest is copied. */
session *session_new(const qudrc_options *options, solve_memory *memory, const char *const *members,
                     uint32_t node_count, uint32_t rank, const char *objection);
void session_free(session *self);

/* Takes the last exchange's result, then prepares the next exchange or ends the solve. */
void session_advance(session *self);

/* Fill in all but the epoch, the diameter and the totals. */
void session_describe_round(const session *self, qudrc_round *round);
void session_describe_result(const session *self, qudrc_result *result);

/* In outcome.c: sets the outcome, the reason and the advice of a loop that has stopped. */
void session_conclude(session *self);

#endif

/* Before a solve: the levels and then the variables that the nodes name are united, and each node's
 * problem becomes one over the union. */
#ifndef QUDRC_UNION_H
#define QUDRC_UNION_H

#include "proto/solve/unite.h"
#include "proto/solve/variables.h"

typedef enum { UNION_NOT_BEGUN, UNION_OF_LEVELS, UNION_OF_VARIABLES } union_stage;

/* Start from {0}. It must outlive the options that it changes. */
typedef struct {
    union_stage stage; /* the last one begun */
    uniting levels, names;
    variables wide;
} problem_union;

/* Prepares the stage's first exchange. */
void union_start(problem_union *self, union_stage stage, const qudrc_problem *own, uint32_t rank,
                 uint32_t node_count, exchange *next);

/* True once the stage's lines are all there; otherwise run the exchange and call again. */
bool union_advance(problem_union *self, exchange *last);

/* Makes options->problem one over those lines. On failure it stays as it was. */
bool union_apply(problem_union *self, qudrc_options *options, qudrc_error *error);

void union_free(problem_union *self);

#endif

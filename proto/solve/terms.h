/* The settings that all nodes must share, each written as text, and how two nodes differ in one. */
#ifndef QUDRC_TERMS_H
#define QUDRC_TERMS_H

#include "proto/aladin/model.h"

/* In the order in which differences are reported. */
typedef enum {
    TERM_VARIABLES,
    TERM_COLUMNS,
    TERM_DIMENSION,
    TERM_LOSS,
    TERM_TARGET,
    TERM_POSITIVE,
    TERM_NEGATIVE,
    TERM_L2,
    TERM_L1,
    TERM_LOWER,
    TERM_UPPER,
    TERM_INTERCEPT,
    TERM_RHO,
    TERM_STEP,
    TERM_RELAXATION,
    TERM_DELTA,
    TERM_AVERAGING,
    TERM_TOLERANCE,
    TERM_MAX_ROUNDS,
    TERM_START,
    TERM_SEED,
    TERM_COUNT
} term;

/* Appends the term's value. Appends nothing if this node has no say in it. */
void terms_write(term which, const model *problem, const qudrc_solver *solver, base_buffer *out);

typedef struct {
    const char *node, *value;
} terms_side;

void terms_describe_difference(term which, terms_side a, terms_side b, base_buffer *out);

#endif

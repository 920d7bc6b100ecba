/* A dataset as a regression in the cluster's variables, which may differ from solve to solve. */
#ifndef QUDRC_REGRESSION_TABLE_FIT_H
#define QUDRC_REGRESSION_TABLE_FIT_H

#include "daemon/regression/regression.h"

/* Start from {0}, with the settings, `aborted` and the data, and call regression_describe. */
typedef struct {
    regression fit; /* first, so that cost.self points to both */
    const config_cost *settings;
    const atomic_bool *aborted;
    dataset data;
    coding coded;
    bool quick; /* a local solve is */
    sparse_rows sparse;
    double *expanded;
    struct table_fit_classes {
        text_list names;
        bool *intercepts;
        double *bounds;
    } own, wide; /* multinomial: the variables before and after table_fit_widen */
} table_fit;

/* Sets the problem's variables to those that the union of the nodes' offers (coding.h) gives. There
 * may be none. */
bool table_fit_agree(table_fit *self, const char *const *lines, size_t count,
                     qudrc_problem *problem, qudrc_error *error);

/* As qudrc_problem.take_variables. */
bool table_fit_widen(table_fit *self, qudrc_problem *wide, qudrc_error *error);

/* 1 if the first class is a reference, which it is without a penalty; otherwise 0. */
size_t table_fit_references(const table_fit *self);

void table_fit_free(table_fit *self);

#endif

/* What a child says of its plans: which variables are prices, what a plan uses, and the plan. */
#ifndef QUDRC_CHILD_PLANNER_H
#define QUDRC_CHILD_PLANNER_H

#include "daemon/child/dialogue.h"

typedef struct {
    dialogue *talk;
    size_t dimension;
    bool *is_price; /* NULL if no variable is */
    double *use, *sizes, worth;
    char *local;
} planner;

/* Reads "prices" in the greeting. Call planner_free even after failure. */
bool planner_open(planner *self, dialogue *talk, const json_t *greeting, size_t dimension,
                  qudrc_error *error);
void planner_free(planner *self);

/* Reads what an answer to "minimise" says of the plan. */
bool planner_take(planner *self, const json_t *answer, qudrc_error *error);

/* As in qudrc_plans. */
double planner_measure(const planner *self, double *use, double *sizes);
bool planner_least_use(planner *self, const double *prices, const double *sizes, double reach,
                       double *least, qudrc_error *error);
const char *planner_describe(planner *self, const double *z, qudrc_error *error);

#endif

/* The sum of a loss over rows, as a cost. table_cost.c gets the rows. */
#ifndef QUDRC_COST_REGRESSION_H
#define QUDRC_COST_REGRESSION_H

#include "daemon/cost/cost.h"
#include "daemon/minimise/newton.h"

/* Borrowed, and never changed. There may be no rows. */
typedef struct {
    size_t rows, width;
    const double *features; /* row by row; with an intercept, the last column is ones */
    const double *targets;  /* for logistic, 1 or 0 */
} regression_rows;

/* Start from {0}. */
typedef struct {
    const config_cost *kind;
    regression_rows data;
    double *compressed;
    factor_rows wide;
    newton solver;
} regression;

/* The functions stay the same whatever the rows. */
qudrc_cost regression_cost(regression *self, const config_cost *kind);

/* Sets out->quick. Free it before it takes other rows. */
void regression_init(regression *self, cost *out, const config_cost *kind, regression_rows rows);
void regression_free(regression *self);

#endif

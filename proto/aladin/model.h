/* A node's problem in the cluster's column order, which is all that the outer loop sees. */
#ifndef QUDRC_MODEL_H
#define QUDRC_MODEL_H

#include "proto/base/base.h"
#include "proto/qudrc.h"

/* A node's place in the cluster, and what all the nodes' costs have in common. */
typedef struct {
    uint32_t rank, node_count;
    bool quadratic;
    bool curved;      /* they give their curvature */
    bool some_curved; /* one at least does */
    bool priced;      /* some variable is the price of a resource */
    bool smooth;      /* and their values and gradients */
    bool multiplies;  /* and products with their Hessians */
    bool rows;        /* and are sums over rows */
    bool warm;        /* some node's z is not zero at the start, */
    uint32_t warmest; /* and this is the first such */
} aladin_cluster;

typedef struct {
    const qudrc_problem *problem;
    size_t dimension;
    size_t *own_column; /* for each of the cluster's columns */
    bool reordered;
    size_t intercept;      /* its column, or dimension if there is none */
    double *lower, *upper; /* one per column */
    bool bounded;
    bool *penalised;               /* one per column: all but intercepts */
    qudrc_derivatives derivatives; /* the problem's, or all NULL */
    const char **names;            /* NULL if no node has names */
    char *name_text;
    double *vectors, *matrix; /* the cost's arguments, in its own order */
} model;

/* Starts in the node's own order. */
void model_init(model *self, const qudrc_problem *problem);
void model_free(model *self);

/* The node's column names, a line each: as they are, or in lower case and sorted. */
void model_list_names(const qudrc_problem *problem, bool canonical, base_buffer *out);

/* Takes the names and the order of the given list. Does nothing if the columns are other ones. */
void model_adopt(model *self, const char *listed_names);

void model_from_own(const model *self, const double *own, double *agreed);
void model_to_own(const model *self, const double *agreed, double *own);

/* The cost's functions, with the order changed on the way in and out. */
bool model_minimise(model *self, const qudrc_subproblem *subproblem, double *x, qudrc_error *error);
bool model_curvature(model *self, const double *z, bool dense, double *out, qudrc_error *error);
/* With this node's share of the penalties. NAN if the cost has no value function. */
double model_objective(model *self, const double *z, uint32_t node_count);

/* Likewise for its derivatives, where it has them. The Hessian falls back on the curvature. */
double model_evaluate(model *self, const double *x, double *gradient);
bool model_hessian(model *self, const double *x, double caution, double *out, qudrc_error *error);
void model_product(model *self, const double *x, const double *v, double *out);

/* Likewise for its rows. `inverse` is a metric's. */
void model_ranges(model *self, double *low, double *high, size_t *anchors);
void model_centre(model *self, const double *centres);
void model_whitened(model *self, const double *x, double caution, const double *inverse,
                    double *gradient, double *hessian);
qudrc_row_moves model_measure(model *self, const double *z, const double *step);
unsigned model_recedes(model *self, const double *direction);

/* One node's share of the weight of l2, and of l1, on a column. */
double model_ridge(const model *self, size_t column, uint32_t node_count);
double model_lasso(const model *self, size_t column, uint32_t node_count);
/* The nearest value within a column's bounds. */
double model_clamp(const model *self, size_t column, double value);

#endif

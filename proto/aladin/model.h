/* A node's problem in the cluster's column order, which is all that the outer loop sees. */
#ifndef QUDRC_MODEL_H
#define QUDRC_MODEL_H

#include "proto/base/base.h"
#include "proto/qudrc.h"

typedef struct {
    const qudrc_problem *problem;
    size_t dimension;
    size_t *own_column; /* for each of the cluster's columns */
    bool reordered;
    size_t intercept;      /* its column, or dimension if there is none */
    double *lower, *upper; /* one per column */
    bool bounded;
    const char **names; /* NULL if no node has names */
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

/* This node's share of the l2 weight on a column. */
double model_ridge(const model *self, size_t column, uint32_t node_count);

#endif

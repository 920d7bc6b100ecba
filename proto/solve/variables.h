/* cluster.variables = union: a node's variables as lines to unite, and its problem over the union.
 */
#ifndef QUDRC_VARIABLES_H
#define QUDRC_VARIABLES_H

#include "proto/base/names.h"
#include "proto/solve/widen.h"

/* What the wide problem points to. Start from {0}. */
typedef struct {
    const char **names;
    double *bounds;
    bool *flags; /* absent, then unpenalised */
    widened cost;
    qudrc_problem named;
} variables;

/* A line for each variable, with its bounds and its name. */
void variables_write(const qudrc_problem *own, base_buffer *out);

/* Makes *problem one of all the variables in the lines, which must outlive it. They keep their
 * order, but that the intercept comes last. */
bool variables_take(variables *self, const name_list *lines, qudrc_problem *problem,
                    qudrc_error *error);

void variables_free(variables *self);

#endif

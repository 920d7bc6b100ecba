/* A model read from a result, and what it says about the rows of a table. */
#ifndef QUDRC_FITTED_H
#define QUDRC_FITTED_H

#include "daemon/config.h"
#include "daemon/label.h"

#include <jansson.h>

typedef struct {
    json_t *result; /* owns the strings */
    bool logistic, intercept, converged;
    size_t count;                             /* of coefficients, without the intercept */
    double *z;                                /* with the intercept, or a zero, last */
    const char **names;                       /* or NULL */
    const char *target, *positive, *negative; /* each may be NULL */
} fitted;

/* Call fitted_free even after failure. */
bool fitted_read(fitted *self, const char *path, qudrc_error *error);
void fitted_free(fitted *self);

typedef struct {
    size_t line;
    double margin; /* a'z */
    double actual; /* the target, for logistic 1 or 0; NAN if the row has none */
} fitted_row;

typedef struct {
    fitted_row *rows;
    size_t count, dropped;
    bool has_target;
    label_pair labels;
} fitted_rows;

/* settings gives cost.target, cost.ignore and cost.missing. Call fitted_rows_free in any case. */
bool fitted_apply(const fitted *self, const table *from, const config_cost *settings,
                  fitted_rows *out, qudrc_error *error);
void fitted_rows_free(fitted_rows *self);

#endif

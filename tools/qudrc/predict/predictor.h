/* A model read from a result, and what it says about the rows of a table. */
#ifndef QUDRC_PREDICTOR_H
#define QUDRC_PREDICTOR_H

#include "daemon/config/config.h"
#include "daemon/dataset/label.h"

#include <jansson.h>

typedef struct {
    json_t *result; /* owns the strings */
    bool logistic, intercept, converged;
    size_t count;                             /* of coefficients, without the intercept */
    double *z;                                /* with the intercept, or a zero, last */
    const char **names;                       /* or NULL */
    const char *target, *positive, *negative; /* each may be NULL */
} predictor;

/* Call fitted_free even after failure. */
bool predictor_read(predictor *self, const char *path, qudrc_error *error);
void predictor_free(predictor *self);

typedef struct {
    size_t line;
    double margin; /* a'z */
    double actual; /* the target, for logistic 1 or 0; NAN if the row has none */
} predictor_row;

typedef struct {
    predictor_row *rows;
    size_t count, dropped;
    bool has_target;
    label_pair labels;
} predictor_rows;

/* settings gives cost.target, cost.ignore and cost.missing. Call fitted_rows_free in any case. */
bool predictor_apply(const predictor *self, const table *from, const config_cost *settings,
                     predictor_rows *out, qudrc_error *error);
void predictor_rows_free(predictor_rows *self);

#endif

/* Rows of numbers and the gradient of a loss over them, written apart from the product's code and
 * summed in long double, to judge its answers by the conditions for a minimum. */
#ifndef QUDRC_TESTS_POOLED_H
#define QUDRC_TESTS_POOLED_H

#include "daemon/config/config.h"

typedef struct {
    config_cost_type type;
    double threshold;
    size_t rows, features; /* the intercept comes after them */
    double *cells;         /* each row's features, then its target */
} pooled;

pooled pooled_new(config_cost_type type, size_t rows, size_t features);
/* A table of examples/data, with "malignant" as 1 and other text as 0. */
pooled pooled_example(config_cost_type type, const char *name);
double *pooled_row(const pooled *self, size_t row);

/* As a table, with columns c0, c1 ... and y. It lasts until the test ends. */
const char *pooled_text(const pooled *self);

/* The loss at z. gradient and sizes get an entry for each feature and the intercept; a size is how
 * much a relative error of one in every term could change that entry. */
long double pooled_loss(const pooled *self, const double *z, long double *gradient,
                        long double *sizes);

/* The slopes of the unpenalised fit, by Newton's method in long double on rows less the first. */
void pooled_solve(const pooled *self, double *slopes);

#endif

/* A table as a model's input: the chosen columns as numbers, and the target. */
#ifndef QUDRC_DATASET_H
#define QUDRC_DATASET_H

#include "daemon/config/config.h"
#include "daemon/dataset/label.h"

typedef struct {
    size_t rows, width;
    double *features; /* rows x width, row by row; with an intercept, the last column is ones */
    double *targets;  /* for logistic, 1 or 0 */
    text_list names;  /* one per column; empty without a header */
    char *target;     /* its name in lower case, or NULL */
    label_pair labels;
    size_t dropped; /* rows, by cost.missing = drop */
} dataset;

/* Takes over the table's cells; the caller still frees the table. Prints warnings. On failure
 * there is nothing to free. */
bool dataset_take(dataset *self, table *from, const config_cost *settings, qudrc_error *error);
void dataset_free(dataset *self);

/* A cell as a number, with true and yes as 1, false and no as 0. The error gives file, line and
 * column, and ends with cure. error may be NULL. */
bool dataset_number(const table *from, size_t row, size_t column, double *value, const char *cure,
                    qudrc_error *error);

#endif

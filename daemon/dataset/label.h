/* The two classes of a logistic target, however they are spelled. */
#ifndef QUDRC_LABEL_H
#define QUDRC_LABEL_H

#include "daemon/table/table.h"

/* One spelling for each label: lower case, numbers in their shortest form, 1 for true and yes, 0
 * for false and no. The caller frees it. */
char *label_normalise(const char *text);

typedef struct {
    char *spelling; /* as the table first had it; NULL while no row has had it */
    char *normal;   /* NULL until it is known */
    double number;  /* NAN for text */
} label_class;

typedef struct {
    label_class positive, negative;
} label_pair;

/* positive is cost.positive, or NULL for 1. */
void label_pair_init(label_pair *self, const char *positive);
void label_pair_free(label_pair *self);

bool label_is_missing(const label_pair *self, const table *from, size_t row, size_t column);

/* Whether the cell is the positive label. Any other becomes the negative one; a third fails. */
bool label_read(label_pair *self, const table *from, size_t row, size_t column, bool *positive,
                qudrc_error *error);

/* The negative label as nodes compare it: against 1, both -1 and 0 are "0". NULL if none was read.
 */
const char *label_negative(const label_pair *self);

#endif

/* A result's z for people: for a table's model with a heading and, where there are standard errors,
 * as statistics packages print it. */
#ifndef QUDRC_COEFFICIENTS_H
#define QUDRC_COEFFICIENTS_H

#include <jansson.h>

void coefficients_print(const json_t *report);

#endif

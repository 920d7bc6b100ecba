/* Judges results by what one machine computes from all the data. */
#ifndef QUDRC_TESTS_ORACLE_H
#define QUDRC_TESTS_ORACLE_H

#include "tests/support/program.h"

/* The largest error of the result's z, relative to the largest entry of expected. */
double oracle_error(const json_t *result, const json_t *expected);

/* The minimum of the sum of the members' quadratics, from their shards in a cluster's folder. */
const json_t *oracle_quadratic(const char *folder, const json_t *members);

/* Whether the two results have a z, and the same one to the last bit. */
bool oracle_same_bits(const json_t *a, const json_t *b);

#endif

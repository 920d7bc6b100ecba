/* One cluster in the test's folder "c", for the simulator. Settings are separated by spaces. */
#ifndef QUDRC_TESTS_FIT_H
#define QUDRC_TESTS_FIT_H

#include "tests/support/program.h"

/* Deals out a table, in place of any earlier one. The settings are those of [cost]. Trees give the
 * same bits as the default, sooner. */
void fit_init(const char *data, unsigned nodes, bool sorted, const char *settings);
/* Replaces a node's [cost] section. Nodes count from 0. */
void fit_write_cost(size_t node, const char *lines);

/* The result of `qudrc sim`, which must exit with that code. The settings are those of [solver]. */
const json_t *fit_simulate(int code, const char *settings);
double fit_entry(const json_t *result, size_t j);

#endif

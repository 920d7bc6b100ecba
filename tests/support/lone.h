/* One node's setup, loaded in the test's own process, and subproblems to try its cost on. */
#ifndef QUDRC_TESTS_LONE_H
#define QUDRC_TESTS_LONE_H

#include "daemon/cost/setup.h"
#include "tests/support/program.h"

/* Writes a configuration with these lines under [cost], and returns its path. data, unless NULL,
 * is the text of cost.data. */
const char *lone_write(const char *cost_lines, const char *data);

/* It must load. The caller frees it. */
setup *lone_load(const char *cost_lines, const char *data);

/* It must not load. Returns the message. */
const char *lone_refusal(const char *cost_lines, const char *data);

/* A random subproblem in which Q = stiffness * (the cost's curvature at start, and a little on
 * the diagonal), and the centre is up to reach away from start, in units of that curvature. */
qudrc_subproblem lone_subproblem(const setup *node, const double *start, bool dense,
                                 double stiffness, double reach, uint64_t *random);
void lone_subproblem_free(qudrc_subproblem *self);

/* Entry j of linear + Q(x - centre), and the sum of its terms' sizes. */
long double lone_pull(const qudrc_subproblem *subproblem, size_t n, const double *x, size_t j,
                      long double *size);

#endif

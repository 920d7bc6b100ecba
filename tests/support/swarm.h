/* The fault swarm. A seed picks a cluster and some kinds of fault; the faults strike, then heal,
 * and the run must end right, with the invariants of audit.h kept throughout. */
#ifndef QUDRC_TESTS_SWARM_H
#define QUDRC_TESTS_SWARM_H

#include "proto/qudrc.h"

/* With verbose, prints what happens on standard output. */
bool swarm_run(uint64_t seed, bool verbose, qudrc_error *error);

#endif

/* A node that cannot start joins the census for a moment, so that the others learn why
 * it will not come. It prints no result, and touches no file. */
#ifndef QUDRC_REFUSAL_H
#define QUDRC_REFUSAL_H

#include "daemon/cost/setup.h"

/* Tells them what they may know of the cause, frees node, and returns the exit code. It takes a few
 * seconds at most, and none if the socket cannot be had or `qudrc run` watches this daemon. */
int refusal_conclude(setup *node, const char *cause);

#endif

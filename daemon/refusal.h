/* A node whose cost or data is at fault joins the census for a moment, so that the others learn why
 * it will not come. It prints no result, and touches no file. */
#ifndef QUDRC_REFUSAL_H
#define QUDRC_REFUSAL_H

#include "daemon/cost/setup.h"

/* node has options.refusal. Returns within seconds, and at once if the socket cannot be had. False
 * if a name server has yet to answer, for which exit() would wait. */
bool refusal_announce(const setup *node);

#endif

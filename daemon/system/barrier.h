/* Lets daemons on one machine start together, so that no greeting goes to a port that is not yet
 * bound and no census is held while the rest still load. The launcher hands every daemon both ends
 * of one pipe, in QUDRC_START_BARRIER=READ,WRITE. The pipe ends when all have closed theirs, by
 * arriving or by dying. Without that variable these do nothing. */
#ifndef QUDRC_BARRIER_H
#define QUDRC_BARRIER_H

#include <stdbool.h>

#define BARRIER_VARIABLE "QUDRC_START_BARRIER"

/* Call before starting any child, which would hold the pipe open. */
void barrier_claim(void);

/* Until barrier_wait: whether a launcher started this daemon, and so watches it. */
bool barrier_present(void);

void barrier_wait(void);

#endif

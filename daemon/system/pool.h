/* libuv's pool of threads, for look-ups, local solves and reloads. */
#ifndef QUDRC_POOL_H
#define QUDRC_POOL_H

/* Call before any data is read. libuv starts the threads at their first use, and aborts if their
 * stacks do not fit, so under a limit on memory this starts a few at once. */
void pool_prepare(void);

#endif

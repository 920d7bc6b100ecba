/* What `qudrc faults` does while the faults are in place: it runs a command, or waits for a signal.
 * Signals that would end the process are held back, so that it always gets to undo the faults. */
#ifndef QUDRC_HOLD_H
#define QUDRC_HOLD_H

#include "proto/qudrc.h"

#include <sys/types.h>

typedef struct {
    char **command; /* ends with NULL; may be empty */
    bool change_user;
    uid_t user;
    gid_t group;
    bool gated; /* a line on standard input starts the command, and the end of input stops it */
} hold_options;

/* Call before changing anything. Returns a descriptor for hold_run, or -1. */
int hold_signals(qudrc_error *error);

/* Returns the command's exit code; 0 if there was none. Signals go on to the command. */
int hold_run(int signals, const hold_options *options);

#endif

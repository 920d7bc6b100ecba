/* The daemon's life: start, signals, housekeeping, the control socket, and the way out. */
#ifndef QUDRC_SERVICE_H
#define QUDRC_SERVICE_H

#include "daemon/reload.h"

/* Call first: loading can take long, and signals must do the right thing meanwhile. */
void service_prepare(void);

/* Takes over node, and returns the exit code. It does not return if a signal cuts a solve short
 * (it then ends the process by that signal), or if a thread will not end. */
int service_run(setup *node, const reload_source *source);

#endif

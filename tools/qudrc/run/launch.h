/* Runs a qudrcd for each node of a cluster on this machine until the outcome is known, prints it,
 * and returns once every daemon has gone. */
#ifndef QUDRC_LAUNCH_H
#define QUDRC_LAUNCH_H

#include "tools/qudrc/run/preflight.h"

typedef struct {
    text_list overrides;
    bool json, verbose;
    bool monitored; /* every daemon gets a control socket */
} launch_options;

/* Returns the exit code. After SIGINT, SIGTERM or SIGHUP it ends the process by that signal. */
int launch_cluster(const preflight *cluster, const launch_options *options);

#endif

/* --check: what a start, or a reload of the daemon that runs, would refuse once the configuration
 * and the data are loaded. It sends no datagram and changes no file. */
#ifndef QUDRC_DAEMON_CHECK_H
#define QUDRC_DAEMON_CHECK_H

#include "daemon/config/config.h"

#include <stdio.h>

/* A daemon that runs is found by node.control. Adds a line to out if it finds one. */
bool check_start_or_reload(const config *settings, FILE *out, qudrc_error *error);

#endif

/* node.control: a Unix stream socket. Whoever connects gets one line of JSON, the node's status,
 * and is hung up on. The daemon reads nothing from it, so a client can neither steer nor stall it.
 */
#ifndef QUDRC_CONTROL_H
#define QUDRC_CONTROL_H

#include "daemon/text/emit.h"
#include "proto/qudrc.h"

/* Returns the listening descriptor, or -1. Takes the place of a dead daemon's socket only. */
int control_listen(const char *path, qudrc_error *error);

/* Gives the status to one client that is waiting. */
void control_answer(int listener, const json_t *status);

/* The client's side: a new reference, or NULL. */
json_t *control_ask(const char *path, qudrc_error *error);

#endif

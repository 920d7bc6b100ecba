/* node.control: a Unix stream socket. Whoever connects gets one line of JSON, the node's status,
 * and is hung up on. The daemon reads nothing from it, so a client can neither steer nor stall it.
 * A daemon that exits leaves its last status in a file beside the socket, since a solve may be over
 * before anybody has asked. */
#ifndef QUDRC_CONTROL_H
#define QUDRC_CONTROL_H

#include "daemon/text/emit.h"
#include "proto/qudrc.h"

#define CONTROL_LAST_SUFFIX ".last"

enum { CONTROL_LONGEST_STATUS = 1 << 20 };

/* Returns the listening descriptor, or -1. Takes the place of a dead daemon's socket only. */
int control_listen(const char *path, qudrc_error *error);

/* Gives the status to one client that is waiting. */
void control_answer(int listener, const json_t *status);

/* Writes the last status. Call it before the socket is removed. */
void control_leave(const char *path, const json_t *status);

/* Removes the last status of an earlier daemon. */
void control_forget(const char *path);

/* The client's side: a new reference, or NULL. */
json_t *control_ask(const char *path, qudrc_error *error);

/* For a client that cannot wait: a non-blocking descriptor to read from, or minus an errno. */
int control_connect(const char *path);

#endif

/* sd_notify(3) without libsystemd: datagrams to $NOTIFY_SOCKET, which systemd or `qudrc run` reads.
 * Without that variable these do nothing. */
#ifndef QUDRC_NOTIFY_H
#define QUDRC_NOTIFY_H

#include <stdint.h>

/* Takes the variables out of the environment, so that no child speaks for the daemon. */
void notify_start(void);

void notify_ready(void);
void notify_reloading(uint64_t now_us); /* end it with notify_ready */
void notify_stopping(void);

/* Sent only when it has changed. */
void notify_status(const char *line);

/* Feeds the watchdog if that is due. Call at least once a second. */
void notify_alive(uint64_t now_us);

#endif

/* What `qudrc run` shows on standard error: the daemons' logs, each message once, and a line of
 * progress, which one daemon sends just as it would to systemd. */
#ifndef QUDRC_CONSOLE_H
#define QUDRC_CONSOLE_H

#include "daemon/text/text.h"

typedef struct {
    int log_pipe[2];     /* the daemons' standard error is the second */
    int status_socket;   /* -1 if there can be no progress */
    char status_name[8]; /* for NOTIFY_SOCKET */
    bool verbose, terminal, progress_shown;
    base_buffer unfinished_line;
    text_list seen;
    unsigned log_lines, progress_lines;
    uint64_t budget_renewed_us, progress_us;
} console;

bool console_open(console *self, bool verbose, qudrc_error *error);

/* These show what is waiting, and never block. */
void console_read_logs(console *self);
void console_read_progress(console *self);

/* Takes the progress line off a terminal. Call before printing. */
void console_clear(console *self);

void console_close(console *self);

#endif

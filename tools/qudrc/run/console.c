#include "tools/qudrc/run/console.h"

#include "daemon/system/clock.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

enum { MOST_REMEMBERED = 256, PROMPT_LINES = 12, LONGEST_LINE = 65536, READ_BYTES = 65536 };
enum { BUDGET_LINES = 5 };
#define BUDGET_US (30 * SECOND)
#define LINE_EVERY_US (5 * SECOND)

/* Bound without a name, it gets a fresh abstract one of five characters. */
static void open_status_socket(console *self)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    socklen_t size = sizeof name;
    self->status_socket = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (self->status_socket >= 0 &&
        bind(self->status_socket, (struct sockaddr *)&name, sizeof name.sun_family) == 0 &&
        getsockname(self->status_socket, (struct sockaddr *)&name, &size) == 0)
        snprintf(self->status_name, sizeof self->status_name, "@%.5s", name.sun_path + 1);
}

bool console_open(console *self, bool verbose, qudrc_error *error)
{
    const char *kind = getenv("TERM");
    *self = (console){.verbose = verbose,
                      .terminal = isatty(STDERR_FILENO) && kind && strcmp(kind, "dumb") != 0};
    if (pipe2(self->log_pipe, O_CLOEXEC) != 0 || fcntl(self->log_pipe[0], F_SETFL, O_NONBLOCK) != 0)
        return qudrc_fail(error, "cannot make a pipe: %s", strerror(errno));
    open_status_socket(self);
    return true;
}

void console_clear(console *self)
{
    if (self->progress_shown)
        fputs("\r\033[K", stderr);
    self->progress_shown = false;
}

/* Two hundred daemons that complain, each in its own words, should make a few lines. */
static bool within_budget(console *self)
{
    uint64_t now_us = clock_now_us();
    if (now_us >= self->budget_renewed_us + BUDGET_US) {
        self->budget_renewed_us = now_us;
        self->log_lines = 0;
    }
    if (self->log_lines == BUDGET_LINES) {
        console_clear(self);
        fputs("(more of the daemons' warnings are left out; --verbose shows all)\n", stderr);
    }
    return self->log_lines++ < BUDGET_LINES;
}

static bool is_news(console *self, const char *line)
{
    const char *after_name = strstr(line, ": ");
    if (self->verbose || !after_name)
        return true;
    for (size_t i = 0; i < self->seen.count; i++)
        if (strcmp(self->seen.items[i], after_name) == 0)
            return false;
    if (!strstr(line, ": error: ") && !within_budget(self))
        return false;
    if (self->seen.count < MOST_REMEMBERED)
        text_list_add(&self->seen, after_name);
    return true;
}

void console_read_logs(console *self)
{
    base_buffer *text = &self->unfinished_line;
    ssize_t size = read(self->log_pipe[0], base_reserve(text, READ_BYTES), READ_BYTES);
    if (size <= 0)
        return;
    text->size += (size_t)size;
    if (text->size > LONGEST_LINE && !memchr(text->data, '\n', text->size))
        base_append(text, "\n", 1);
    char *line = text->data;
    for (char *end; (end = memchr(line, '\n', text->size)); line = end + 1) {
        *end = '\0';
        text->size -= (size_t)(end + 1 - line);
        if (is_news(self, line)) {
            console_clear(self);
            fprintf(stderr, "%s\n", line);
        }
    }
    memmove(text->data, line, text->size);
}

static void show_progress(console *self, char *line)
{
    uint64_t now_us = clock_now_us();
    struct winsize window = {0};
    if (self->terminal) {
        if (ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 0 &&
            window.ws_col <= strlen(line))
            line[window.ws_col - 1] = '\0';
        console_clear(self);
        self->progress_shown = true;
    } else if (self->progress_lines++ >= PROMPT_LINES &&
               now_us < self->progress_us + LINE_EVERY_US) {
        return;
    }
    self->progress_us = now_us;
    for (char *c = line; *c; c++)
        if ((unsigned char)*c < ' ')
            *c = ' ';
    fprintf(stderr, "%s%s", line, self->terminal ? "" : "\n");
}

void console_read_progress(console *self)
{
    static const char key[] = "STATUS=";
    char message[QUDRC_MAX_MESSAGE];
    for (ssize_t size; (size = recv(self->status_socket, message, sizeof message - 1, 0)) > 0;) {
        message[size] = '\0';
        if (strncmp(message, key, strlen(key)) == 0)
            show_progress(self, message + strlen(key));
    }
}

void console_close(console *self)
{
    console_read_logs(self);
    console_clear(self);
    close(self->log_pipe[0]);
    close(self->log_pipe[1]);
    if (self->status_socket >= 0)
        close(self->status_socket);
    base_buffer_free(&self->unfinished_line);
    text_list_free(&self->seen);
}

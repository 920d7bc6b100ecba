#include "tools/qudrc/monitor/watch.h"

#include "daemon/net/control.h"
#include "daemon/system/clock.h"
#include "tools/qudrc/common/files.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATIENCE_US (3 * SECOND)

void watch_open(watch *self, const char *path, const char *name)
{
    *self = (watch){.path = base_copy_text(path), .descriptor = -1, .problem = "not asked yet"};
    const char *file = basename(path);
    if (!name)
        name = *file && strncmp(file, "control", strlen("control")) != 0 ? file : path;
    json_t *text = emit_text(name); /* a path need not be UTF-8 */
    self->name = base_copy_text(json_string_value(text));
    self->renamed = true;
    json_decref(text);
}

static void hang_up(watch *self)
{
    if (self->descriptor >= 0)
        close(self->descriptor);
    self->descriptor = -1;
    base_buffer_free(&self->answer);
}

void watch_close(watch *self)
{
    hang_up(self);
    text_list_free(&self->peers);
    free(self->path);
    free(self->label);
    free(self->name);
    free(self->status);
    free(self->numbers);
}

static void set_down(watch *self, const char *problem)
{
    self->state = WATCH_DOWN;
    self->problem = problem;
}

/* False if what was read is not a status. */
static bool take_answer(watch *self, watch_state state, uint64_t now_us)
{
    json_t *status = json_loadb(base_text(&self->answer), self->answer.size, 0, NULL);
    const char *name = emit_get_text(status, "name");
    bool valid = *name && *emit_get_text(status, "phase");
    if (valid) {
        self->renamed |= strcmp(self->name, name) != 0;
        free(self->name);
        free(self->status);
        free(self->numbers);
        self->name = base_copy_text(name);
        self->status = base_copy(self->answer.data, self->answer.size + 1, 1);
        self->numbers = metrics_new(status, &self->peers);
        self->state = state;
        self->heard_us = now_us;
    }
    json_decref(status);
    return valid;
}

/* False while more may come. */
static bool read_answer(watch *self)
{
    char block[BUFSIZ];
    ssize_t size = 0;
    while (self->answer.size < CONTROL_LONGEST_STATUS &&
           (size = read(self->descriptor, block, sizeof block)) > 0)
        base_append(&self->answer, block, (size_t)size);
    return size >= 0 || errno != EAGAIN;
}

/* False if the daemon left no last status. */
static bool read_last(watch *self, uint64_t now_us)
{
    char *path = files_path("%s" CONTROL_LAST_SUFFIX, self->path);
    self->descriptor = open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    free(path);
    struct stat info;
    bool found = self->descriptor >= 0 && fstat(self->descriptor, &info) == 0;
    if (found && (self->state != WATCH_EXITED || info.st_mtim.tv_sec != self->left.tv_sec ||
                  info.st_mtim.tv_nsec != self->left.tv_nsec)) {
        self->left = info.st_mtim;
        found = read_answer(self) && take_answer(self, WATCH_EXITED, now_us);
    }
    hang_up(self);
    return found;
}

static const char *explain(int cause)
{
    switch (cause) {
    case ENOENT:
        return "not running: there is no control socket";
    case ECONNREFUSED:
        return "killed: nothing listens on its control socket";
    case EAGAIN:
        return "no answer: the daemon is suspended or stuck";
    case EACCES:
        return "no access to its control socket: run the monitor in the daemon's group, or as root";
    case EMFILE:
        return "the monitor has too many open files: raise `ulimit -n`";
    default:
        return "its control socket cannot be reached";
    }
}

void watch_ask(watch *self, uint64_t now_us)
{
    if (self->descriptor >= 0) {
        if (now_us > self->asked_us + PATIENCE_US)
            set_down(self, explain(EAGAIN));
        return;
    }
    int descriptor = control_connect(self->path);
    if (descriptor >= 0) {
        self->descriptor = descriptor;
        self->asked_us = now_us;
    } else if (descriptor != -ENOENT || !read_last(self, now_us)) {
        set_down(self, descriptor == -ENOENT && self->unconfigured && !self->status
                           ? "not running here, or without --set node.control=control"
                           : explain(-descriptor));
    }
}

void watch_read(watch *self, uint64_t now_us)
{
    if (!read_answer(self))
        return;
    /* A daemon that is leaving hangs up without a word; the next question finds out how it left. */
    bool leaving = self->answer.size == 0 && now_us < self->heard_us + PATIENCE_US;
    if (!take_answer(self, WATCH_UP, now_us) && !leaving)
        set_down(self, "no status: the daemon is leaving, or the socket is not qudrcd's");
    hang_up(self);
}

double watch_age_seconds(const watch *self)
{
    if (self->state != WATCH_EXITED)
        return (double)(clock_now_us() - self->heard_us) / SECOND;
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return difftime(now.tv_sec, self->left.tv_sec) +
           1e-9 * (double)(now.tv_nsec - self->left.tv_nsec);
}

#include "daemon/net/control.h"

#include "proto/base/base.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

enum { BACKLOG = 16, ANSWER_SECONDS = 5 };

/* Binds or connects, and returns 0 or an errno. A path too long for a socket address is reached
 * through a descriptor of its folder. */
static int attach(int descriptor, const char *path, bool binding)
{
    struct sockaddr_un where = {.sun_family = AF_UNIX};
    size_t size = (size_t)snprintf(where.sun_path, sizeof where.sun_path, "%s", path);
    const char *slash = strrchr(path, '/');
    int folder = -1;
    if (size >= sizeof where.sun_path && slash) {
        char *parent = base_copy_text(path);
        parent[slash - path + 1] = '\0';
        folder = open(parent, O_PATH | O_DIRECTORY | O_CLOEXEC);
        int cause = errno;
        free(parent);
        if (folder < 0)
            return cause;
        size = (size_t)snprintf(where.sun_path, sizeof where.sun_path, "/proc/self/fd/%d%s", folder,
                                slash);
    }
    const struct sockaddr *generic = (const struct sockaddr *)&where;
    int cause = ENAMETOOLONG;
    if (size < sizeof where.sun_path) {
        int status = binding ? bind(descriptor, generic, sizeof where)
                             : connect(descriptor, generic, sizeof where);
        cause = status == 0 ? 0 : errno;
    }
    if (folder >= 0)
        close(folder);
    return cause;
}

static bool is_dead_socket(const char *path)
{
    struct stat info;
    if (lstat(path, &info) != 0 || !S_ISSOCK(info.st_mode))
        return false;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    bool dead = attach(probe, path, false) == ECONNREFUSED;
    close(probe);
    return dead;
}

void control_forget(const char *path)
{
    base_buffer last = {0};
    base_printf(&last, "%s" CONTROL_LAST_SUFFIX, path);
    unlink(last.data);
    base_buffer_free(&last);
}

int control_listen(const char *path, qudrc_error *error)
{
    if (is_dead_socket(path))
        unlink(path);
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int cause = listener < 0 ? errno : attach(listener, path, true);
    if (!cause && listen(listener, BACKLOG) == 0) {
        control_forget(path);
        return listener;
    }
    qudrc_fail(error, "node.control: cannot make the socket %s: %s", path,
               cause == EADDRINUSE ? "a file or a running daemon has that name; choose another"
                                   : strerror(cause ? cause : errno));
    if (listener >= 0)
        close(listener);
    return -1;
}

void control_answer(int listener, const json_t *status)
{
    int client = accept4(listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (client < 0)
        return;
    /* With the most links there can be, the line still fits the socket's buffer. */
    char *line = json_dumps(status, JSON_COMPACT);
    if (line && send(client, line, strlen(line), MSG_NOSIGNAL) >= 0)
        (void)send(client, "\n", 1, MSG_NOSIGNAL);
    free(line);
    close(client);
}

/* For those alone who could have connected, which takes the right to write. */
void control_leave(const char *path, const json_t *status)
{
    struct stat info;
    if (stat(path, &info) != 0)
        return;
    mode_t writers = info.st_mode & (S_IWUSR | S_IWGRP | S_IWOTH);
    base_buffer last = {0};
    base_printf(&last, "%s" CONTROL_LAST_SUFFIX, path);
    int file = open(last.data, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, writers << 1 | S_IWUSR);
    if (file >= 0) {
        char *line = json_dumps(status, JSON_COMPACT);
        if (!line || dprintf(file, "%s\n", line) < 0)
            unlink(last.data);
        free(line);
        close(file);
    }
    base_buffer_free(&last);
}

int control_connect(const char *path)
{
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int cause = descriptor < 0 ? errno : attach(descriptor, path, false);
    if (cause && descriptor >= 0)
        close(descriptor);
    return cause ? -cause : descriptor;
}

static json_t *read_answer(int descriptor, const char *path, qudrc_error *error)
{
    base_buffer line = {0};
    ssize_t size = 0;
    while (line.size < CONTROL_LONGEST_STATUS &&
           (size = read(descriptor, base_reserve(&line, BUFSIZ), BUFSIZ)) > 0)
        line.size += (size_t)size;
    json_t *status = json_loadb(line.data, line.size, 0, NULL);
    base_buffer_free(&line);
    if (*emit_get_text(status, "phase"))
        return status;
    json_decref(status);
    qudrc_fail(error, "%s gave no status: the daemon is suspended or leaving, or it is not qudrcd",
               path);
    return NULL;
}

json_t *control_ask(const char *path, qudrc_error *error)
{
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    struct timeval patience = {.tv_sec = ANSWER_SECONDS};
    (void)setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    (void)setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    int cause = attach(descriptor, path, false);
    json_t *status = cause ? NULL : read_answer(descriptor, path, error);
    if (cause)
        qudrc_fail(error, "cannot reach a daemon at %s: %s; %s", path, strerror(cause),
                   cause == EACCES
                       ? "run this as root or as the daemon's user"
                       : "check that qudrcd runs and that node.control names this path");
    close(descriptor);
    return status;
}

#include "tools/qudrc/run/spawn.h"

#include "daemon/state/report.h"
#include "tools/qudrc/common/files.h"
#include "tools/qudrc/common/subprocess.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { READ_BYTES = 4096 };

char *spawn_find_program(void)
{
    char *own = subprocess_own_path();
    const char *slash = strrchr(own, '/');
    char *path = slash ? files_path("%.*s/qudrcd", (int)(slash - own), own) : NULL;
    free(own);
    if (path && access(path, X_OK) == 0)
        return path;
    free(path);
    return base_copy_text("qudrcd");
}

static _Noreturn void become_daemon(char *const *argv, int output, int log,
                                    const char *notify_socket, pid_t parent)
{
    sigset_t none;
    sigemptyset(&none);
    signal(SIGTERM, SIG_DFL);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if (prctl(PR_SET_PDEATHSIG, SIGTERM) != 0 || getppid() != parent ||
        dup2(output, STDOUT_FILENO) < 0 || dup2(log, STDERR_FILENO) < 0)
        _exit(EXIT_FAILURE);
    unsetenv("NOTIFY_SOCKET");
    if (notify_socket)
        setenv("NOTIFY_SOCKET", notify_socket, 1);
    /* The daemons already share the cores; a threaded BLAS would start a pool in each. */
    setenv("OPENBLAS_NUM_THREADS", "1", 0);
    execvp(argv[0], argv);
    dprintf(STDERR_FILENO, "qudrc run: cannot start %s: %s; it must be beside qudrc or on PATH\n",
            argv[0], strerror(errno));
    _exit(EXIT_BAD_INPUT);
}

bool spawn_start(spawn *self, char *const *argv, int log, const char *notify_socket,
                 qudrc_error *error)
{
    *self = (spawn){.output = -1};
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return qudrc_fail(error, "cannot make a pipe: %s; raise `ulimit -n`", strerror(errno));
    self->output = ends[0];
    (void)fcntl(self->output, F_SETFL, O_NONBLOCK);
    pid_t parent = getpid();
    pid_t pid = fork();
    if (pid == 0)
        become_daemon(argv, ends[1], log, notify_socket, parent);
    if (pid < 0)
        qudrc_fail(error, "cannot start another process: %s; try `qudrc sim`", strerror(errno));
    close(ends[1]);
    self->pid = BASE_MAX(pid, 0);
    return pid > 0;
}

/* A plugin may print too: a line that is not a result is passed on. */
static json_t *parse_line(const char *line, size_t size)
{
    json_t *report = json_loadb(line, size, 0, NULL);
    if (*emit_get_text(report, "status") && json_object_get(report, "z"))
        return report;
    json_decref(report);
    fprintf(stderr, "%.*s\n", (int)size, line);
    return NULL;
}

json_t *spawn_read(spawn *self)
{
    base_buffer *text = &self->unfinished_line;
    size_t searched = text->size;
    ssize_t size = -1;
    while (self->output >= 0 &&
           (size = read(self->output, base_reserve(text, READ_BYTES), READ_BYTES)) > 0)
        text->size += (size_t)size;
    if (size == 0) {
        close(self->output);
        self->output = -1;
    }
    json_t *report = NULL;
    while (!report && searched < text->size) {
        const char *end = memchr(text->data + searched, '\n', text->size - searched);
        if (!end)
            break;
        size_t length = (size_t)(end - text->data);
        report = parse_line(text->data, length);
        text->size -= length + 1;
        memmove(text->data, end + 1, text->size);
        searched = 0;
    }
    return report;
}

void spawn_free(spawn *self)
{
    if (self->output >= 0)
        close(self->output);
    base_buffer_free(&self->unfinished_line);
}

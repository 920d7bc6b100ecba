#include "tools/qudrc/run/launch.h"

#include "daemon/system/barrier.h"
#include "daemon/system/clock.h"
#include "tools/qudrc/cluster/summary.h"
#include "tools/qudrc/common/command.h"
#include "tools/qudrc/common/files.h"
#include "tools/qudrc/run/console.h"
#include "tools/qudrc/run/spawn.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

/* After one node's failure, how long the rest get to give their own results. */
#define FAILURE_GRACE_US SECOND
/* After SIGTERM, how long they get to save their state. */
#define STOP_GRACE_US (10 * SECOND)

enum { WATCH_SIGNALS, WATCH_LOGS, WATCH_PROGRESS, WATCH_CHILDREN };

typedef struct {
    spawn process;
    bool settled; /* it gave a result, or is gone */
} member;

typedef struct {
    const preflight *cluster;
    console console;
    int signals;
    struct pollfd *watched;
    member *members;
    size_t started, running, unsettled;
    summary outcome;
    uint64_t deadline_us;
    bool stopping, bad_input;
    int interrupted_by;
} launch;

static void settle(launch *self, member *one)
{
    self->unsettled -= !one->settled;
    one->settled = true;
}

static void take_output(launch *self, member *one)
{
    for (json_t *report; (report = spawn_read(&one->process));) {
        if (one->settled || self->stopping) {
            json_decref(report);
            continue;
        }
        /* Where losses are allowed, a node that a signal stopped is one of them. */
        bool stopped = json_is_true(json_object_get(report, "stopped"));
        if (stopped && self->cluster->tolerates_loss) {
            json_decref(report);
            continue;
        }
        if (report_exit_code(report) == EXIT_CLUSTER_FAILED && self->deadline_us == QUDRC_NEVER)
            self->deadline_us = clock_now_us() + FAILURE_GRACE_US;
        summary_add(&self->outcome, report);
        settle(self, one);
    }
}

static void note_exit(launch *self, size_t index, int status)
{
    member *one = &self->members[index];
    one->process.pid = 0;
    self->running--;
    take_output(self, one);
    if (one->settled || self->stopping || self->interrupted_by)
        return;
    settle(self, one);
    const char *name = self->cluster->names.items[index];
    qudrc_error loss;
    if (WIFSIGNALED(status))
        qudrc_fail(&loss, "%s ended without a result: %s", name, strsignal(WTERMSIG(status)));
    else
        qudrc_fail(&loss, "%s ended without a result: exit code %d", name, WEXITSTATUS(status));
    self->bad_input |= WIFEXITED(status) && WEXITSTATUS(status) == EXIT_BAD_INPUT;
    if (self->cluster->tolerates_loss && !self->bad_input) {
        console_clear(&self->console);
        fprintf(stderr, "warning: %s\n", loss.message);
    } else {
        summary_fail(&self->outcome, loss.message);
        self->deadline_us = 0;
    }
}

static void take_signals(launch *self)
{
    struct signalfd_siginfo info;
    while (read(self->signals, &info, sizeof info) == sizeof info)
        if (info.ssi_signo != SIGCHLD)
            self->interrupted_by = (int)info.ssi_signo;
    int status = 0;
    for (pid_t pid; (pid = waitpid(-1, &status, WNOHANG)) > 0;)
        for (size_t i = 0; i < self->started; i++)
            if (self->members[i].process.pid == pid)
                note_exit(self, i, status);
}

/* Handles what happens next. False once the deadline has passed. */
static bool serve(launch *self)
{
    uint64_t now_us = clock_now_us();
    if (now_us >= self->deadline_us)
        return false;
    struct pollfd *watched = self->watched;
    watched[WATCH_SIGNALS] = (struct pollfd){self->signals, POLLIN, 0};
    watched[WATCH_LOGS] = (struct pollfd){self->console.log_pipe[0], POLLIN, 0};
    watched[WATCH_PROGRESS] =
        (struct pollfd){self->stopping ? -1 : self->console.status_socket, POLLIN, 0};
    for (size_t i = 0; i < self->started; i++)
        watched[WATCH_CHILDREN + i] = (struct pollfd){self->members[i].process.output, POLLIN, 0};
    int wait_ms = self->deadline_us == QUDRC_NEVER
                      ? -1
                      : (int)((self->deadline_us - now_us) / MILLISECOND) + 1;
    if (poll(watched, WATCH_CHILDREN + self->started, wait_ms) <= 0)
        return true;
    if (watched[WATCH_LOGS].revents)
        console_read_logs(&self->console);
    if (watched[WATCH_PROGRESS].revents)
        console_read_progress(&self->console);
    if (watched[WATCH_SIGNALS].revents)
        take_signals(self);
    for (size_t i = 0; i < self->started; i++)
        if (watched[WATCH_CHILDREN + i].revents)
            take_output(self, &self->members[i]);
    return true;
}

static bool watch_signals(launch *self, qudrc_error *error)
{
    static const int numbers[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP};
    sigset_t set;
    sigemptyset(&set);
    signal(SIGCHLD, SIG_DFL);
    for (size_t i = 0; i < BASE_COUNT(numbers); i++) {
        struct sigaction now;
        bool under_nohup =
            numbers[i] == SIGHUP && sigaction(SIGHUP, NULL, &now) == 0 && now.sa_handler == SIG_IGN;
        if (!under_nohup)
            sigaddset(&set, numbers[i]);
    }
    sigprocmask(SIG_BLOCK, &set, NULL);
    self->signals = signalfd(-1, &set, SFD_NONBLOCK | SFD_CLOEXEC);
    return self->signals >= 0 || qudrc_fail(error, "cannot watch signals: %s", strerror(errno));
}

/* The daemons inherit both ends. */
static bool open_barrier(int ends[2], qudrc_error *error)
{
    if (pipe(ends) != 0)
        return qudrc_fail(error, "cannot make a pipe: %s", strerror(errno));
    char text[32];
    snprintf(text, sizeof text, "%d,%d", ends[0], ends[1]);
    setenv(BARRIER_VARIABLE, text, 1);
    return true;
}

static bool start_all(launch *self, const launch_options *options, qudrc_error *error)
{
    enum { PROGRAM, CONFIG_FLAG, CONFIG_PATH, FIRST_OVERRIDE };
    int barrier[2];
    if (!open_barrier(barrier, error))
        return false;
    char **argv = base_alloc(FIRST_OVERRIDE + 2 * options->overrides.count + 4, sizeof *argv);
    argv[PROGRAM] = spawn_find_program();
    argv[CONFIG_FLAG] = "-c";
    char **next = argv + FIRST_OVERRIDE;
    for (size_t i = 0; i < options->overrides.count; i++) {
        *next++ = "--set";
        *next++ = options->overrides.items[i];
    }
    if (!options->verbose)
        *next++ = "--quiet";
    files_allow_many();
    bool ok = true;
    for (size_t i = 0; ok && i < self->cluster->paths.count; i++) {
        argv[CONFIG_PATH] = self->cluster->paths.items[i];
        next[0] = options->monitored && *self->cluster->sockets.items[i] ? "--set" : NULL;
        next[1] = self->cluster->sockets.items[i];
        ok = spawn_start(&self->members[self->started++].process, argv, self->console.log_pipe[1],
                         i == 0 ? self->console.status_name : NULL, error);
        self->running += ok;
    }
    self->unsettled = self->running;
    close(barrier[0]);
    close(barrier[1]);
    unsetenv(BARRIER_VARIABLE);
    free(argv[PROGRAM]);
    free(argv);
    return ok;
}

/* Once all have their results, nobody needs anybody to linger. */
static void stop_all(launch *self)
{
    self->stopping = true;
    for (int number = SIGTERM; self->running > 0; number = SIGKILL) {
        for (size_t i = 0; i < self->started; i++)
            if (self->members[i].process.pid)
                kill(self->members[i].process.pid, number);
        self->deadline_us = clock_now_us() + STOP_GRACE_US;
        while (self->running > 0 && serve(self))
            continue;
    }
}

static int conclude(launch *self, bool json)
{
    console_read_logs(&self->console);
    console_read_progress(&self->console);
    console_clear(&self->console);
    int code = self->bad_input || self->interrupted_by ? EXIT_BAD_INPUT
                                                       : summary_finish(&self->outcome, json);
    fflush(stdout);
    return code;
}

int launch_cluster(const preflight *cluster, const launch_options *options)
{
    launch self = {.cluster = cluster, .signals = -1, .deadline_us = QUDRC_NEVER};
    qudrc_error error;
    if (!console_open(&self.console, options->verbose, &error))
        return command_fail("%s", error.message);
    self.members = base_alloc(cluster->paths.count, sizeof *self.members);
    self.watched = base_alloc(WATCH_CHILDREN + cluster->paths.count, sizeof *self.watched);
    bool started = watch_signals(&self, &error) && start_all(&self, options, &error);
    while (started && self.unsettled > 0 && !self.interrupted_by && serve(&self))
        continue;
    int code = started ? conclude(&self, options->json) : command_fail("%s", error.message);
    stop_all(&self);

    for (size_t i = 0; i < self.started; i++)
        spawn_free(&self.members[i].process);
    free(self.members);
    free(self.watched);
    summary_free(&self.outcome);
    console_close(&self.console);
    if (self.signals >= 0)
        close(self.signals);
    if (self.interrupted_by) {
        sigset_t none;
        sigemptyset(&none);
        raise(self.interrupted_by);
        sigprocmask(SIG_SETMASK, &none, NULL);
        return 128 + self.interrupted_by;
    }
    return code;
}

#include "tools/qudrc/faults/hold.h"

#include "daemon/state/report.h"
#include "tools/qudrc/common/command.h"
#include "tools/qudrc/common/subprocess.h"

#include <errno.h>
#include <grp.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

int hold_signals(qudrc_error *error)
{
    static const int numbers[] = {SIGCHLD, SIGINT, SIGTERM, SIGHUP, SIGQUIT, SIGPIPE};
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < BASE_COUNT(numbers); i++)
        sigaddset(&set, numbers[i]);
    signal(SIGCHLD, SIG_DFL);
    sigprocmask(SIG_BLOCK, &set, NULL);
    int signals = signalfd(-1, &set, SFD_CLOEXEC);
    if (signals < 0)
        qudrc_fail(error, "cannot watch signals: %s", strerror(errno));
    return signals;
}

static bool become_user(const hold_options *options)
{
    return setgroups(0, NULL) == 0 && setgid(options->group) == 0 && setuid(options->user) == 0 &&
           prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0;
}

static pid_t start(const hold_options *options)
{
    pid_t child = fork();
    if (child != 0)
        return child;
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    if ((!options->change_user || become_user(options)) && prctl(PR_SET_PDEATHSIG, SIGTERM) == 0)
        execvp(options->command[0], options->command);
    _exit(command_fail("cannot start %s: %s", options->command[0], strerror(errno)));
}

/* The next signal, or 0 for a line of input. The end of input counts as SIGTERM. */
static int next_event(int signals, bool *gated)
{
    for (;;) {
        struct pollfd watched[] = {{signals, POLLIN, 0}, {*gated ? STDIN_FILENO : -1, POLLIN, 0}};
        if (poll(watched, BASE_COUNT(watched), -1) <= 0)
            continue;
        struct signalfd_siginfo info;
        if (watched[0].revents && read(signals, &info, sizeof info) == sizeof info)
            return (int)info.ssi_signo;
        char letter = 0;
        *gated = read(STDIN_FILENO, &letter, 1) == 1;
        if (!*gated || letter == '\n')
            return *gated ? 0 : SIGTERM;
    }
}

static bool has_ended(pid_t child)
{
    siginfo_t info = {0};
    return waitid(P_PID, (id_t)child, &info, WEXITED | WNOHANG | WNOWAIT) != 0 || info.si_pid;
}

int hold_run(int signals, const hold_options *options)
{
    bool gated = options->gated;
    int event = gated || !options->command[0] ? SIGCHLD : 0;
    while (event == SIGCHLD || (!event && !options->command[0]))
        event = next_event(signals, &gated);
    if (event)
        return EXIT_SUCCESS;
    pid_t child = start(options);
    if (child < 0)
        return command_fail("cannot start %s: %s", options->command[0], strerror(errno));
    while (!has_ended(child)) {
        event = next_event(signals, &gated);
        if (event && event != SIGCHLD && event != SIGPIPE)
            kill(child, event);
    }
    return subprocess_wait(child);
}

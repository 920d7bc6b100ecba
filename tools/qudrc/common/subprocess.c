#include "tools/qudrc/common/subprocess.h"

#include "tools/qudrc/common/files.h"

#include <errno.h>
#include <limits.h>
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_NOT_STARTED = 127, EXIT_BY_SIGNAL = 128, READ_BYTES = 65536 };

static bool redirect(int from, int to)
{
    return !from || dup2(from, to) >= 0;
}

static _Noreturn void become(const char *const *words, subprocess_files files)
{
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    setpgid(0, 0);
    prctl(PR_SET_PDEATHSIG, SIGTERM);
    signal(SIGTTOU, SIG_IGN);
    if (redirect(files.input, STDIN_FILENO) && redirect(files.output, STDOUT_FILENO) &&
        redirect(files.errors, STDERR_FILENO) &&
        (!files.network || setns(files.network, CLONE_NEWNET) == 0)) {
        execvp(words[0], (char *const *)words);
        /* An ordinary user's PATH lacks the network tools. */
        char path[PATH_MAX];
        snprintf(path, sizeof path, "/usr/sbin/%s", words[0]);
        if (errno == ENOENT)
            execv(path, (char *const *)words);
    }
    dprintf(STDERR_FILENO, "cannot start %s: %s; is it installed?\n", words[0], strerror(errno));
    _exit(EXIT_NOT_STARTED);
}

pid_t subprocess_start(const char *const *words, subprocess_files files, qudrc_error *error)
{
    pid_t process = fork();
    if (process == 0)
        become(words, files);
    if (process < 0)
        qudrc_fail(error, "cannot start %s: %s", words[0], strerror(errno));
    return BASE_MAX(process, 0);
}

int subprocess_wait(pid_t process)
{
    int status = 0;
    while (waitpid(process, &status, 0) < 0)
        if (errno != EINTR)
            return EXIT_NOT_STARTED;
    return WIFEXITED(status) ? WEXITSTATUS(status) : EXIT_BY_SIGNAL + WTERMSIG(status);
}

static void read_back(int file, base_buffer *text)
{
    lseek(file, 0, SEEK_SET);
    char block[READ_BYTES];
    for (ssize_t size; (size = read(file, block, sizeof block)) > 0;)
        base_append(text, block, (size_t)size);
}

static bool run_with(const char *const *words, subprocess_files files, base_buffer *output,
                     qudrc_error *error)
{
    pid_t process = subprocess_start(words, files, error);
    if (!process)
        return false;
    int code = subprocess_wait(process);
    if (output)
        read_back(files.output, output);
    if (code == 0)
        return true;
    base_buffer said = {0};
    read_back(files.errors, &said);
    if (!said.size)
        base_printf(&said, "exit code %d", code);
    size_t excess = said.size - BASE_MIN(said.size, QUDRC_MAX_MESSAGE / 2);
    qudrc_fail(error, "%s: %s", basename(words[0]), text_trim(said.data + excess));
    base_buffer_free(&said);
    return false;
}

bool subprocess_run(const char *const *words, subprocess_call call, qudrc_error *error)
{
    int files[3];
    bool ok = true;
    for (size_t i = 0; i < BASE_COUNT(files); i++)
        ok &= (files[i] = memfd_create("tool", MFD_CLOEXEC)) >= 0;
    size_t size = call.input ? strlen(call.input) : 0;
    ok = ok && (!size || pwrite(files[0], call.input, size, 0) == (ssize_t)size);
    ok = ok ? run_with(words, (subprocess_files){files[0], files[1], files[2], call.network},
                       call.output, error)
            : qudrc_fail(error, "cannot start %s: %s", words[0], strerror(errno));
    for (size_t i = 0; i < BASE_COUNT(files); i++)
        if (files[i] >= 0)
            close(files[i]);
    return ok;
}

void subprocess_add(text_list *words, const char *const *more)
{
    for (; *more; more++)
        text_list_add(words, *more);
}

void subprocess_addf(text_list *words, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *word = files_format(format, arguments);
    va_end(arguments);
    text_list_add(words, word);
    free(word);
}

const char *const *subprocess_words(text_list *words)
{
    text_list_add(words, "");
    words->count--;
    free(words->items[words->count]);
    words->items[words->count] = NULL;
    return (const char *const *)words->items;
}

char *subprocess_own_path(void)
{
    /* Under an emulator or a loader, only the name that it was started by may start it again. */
    const char *name = program_invocation_name;
    char *path = realpath(name[0] == '/' ? name : "/proc/self/exe", NULL);
    return path ? path : base_copy_text("qudrc");
}

char *subprocess_source_tree(void)
{
    char *path = subprocess_own_path();
    for (char *slash; (slash = strrchr(path, '/')) && slash > path;) {
        *slash = '\0';
        char recipe[PATH_MAX];
        snprintf(recipe, sizeof recipe, "%s/tools/docker/Dockerfile", path);
        if (access(recipe, R_OK) == 0)
            return path;
    }
    free(path);
    return NULL;
}

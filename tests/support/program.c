#include "tests/support/program.h"

#include "proto/base/base.h"

#include <check.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_NOT_STARTED = 127 };

static void *hold(void *block)
{
    static base_buffer held;
    base_append(&held, (const void *)&block, sizeof block);
    return block;
}

const json_t *program_keep(json_t *value)
{
    return hold(value);
}

const char *program_built(const char *name)
{
    const char *build = getenv("QUDRC_BUILD");
    return sandbox_text("%s/%s", build ? build : "build", name);
}

static size_t count_words(const char *const *words)
{
    size_t count = 0;
    while (words && words[count])
        count++;
    return count;
}

const char *const *program_join(const char *const *first, const char *const *second)
{
    size_t count = count_words(first);
    const char **words = hold(base_alloc(count + count_words(second) + 1, sizeof *words));
    for (size_t i = 0; i < count + count_words(second); i++)
        words[i] = i < count ? first[i] : second[i - count];
    return words;
}

static int create(const char *path)
{
    int descriptor = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    ck_assert_int_ge(descriptor, 0);
    return descriptor;
}

program *program_start(const char *const *words, const program_options *options)
{
    static unsigned serial;
    program_options given = options ? *options : (program_options){0};
    program *self = hold(base_alloc(1, sizeof *self));
    self->output_path = sandbox_path("%u.out", ++serial);
    self->errors_path = sandbox_path("%u.err", serial);
    bool built = strcmp(words[0], "qudrc") == 0 || strcmp(words[0], "qudrcd") == 0;
    const char *path = built ? program_built(words[0]) : words[0];
    int output = create(self->output_path);
    int errors = create(self->errors_path);
    self->pid = fork();
    if (self->pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        if (given.environment)
            putenv(base_copy_text(given.environment));
        if ((!given.network || setns(given.network, CLONE_NEWNET) == 0) &&
            dup2(given.output ? given.output : output, STDOUT_FILENO) >= 0 &&
            dup2(errors, STDERR_FILENO) >= 0)
            execvp(path, (char *const *)words);
        perror(path);
        _exit(EXIT_NOT_STARTED);
    }
    ck_assert_int_gt(self->pid, 0);
    self->running = true;
    close(output);
    close(errors);
    return self;
}

static void reap(program *self, int flags)
{
    int status = 0;
    if (!self->running || waitpid(self->pid, &status, flags) != self->pid)
        return;
    self->running = false;
    self->code = WIFSIGNALED(status) ? -WTERMSIG(status) : WEXITSTATUS(status);
}

bool program_running(program *self)
{
    reap(self, WNOHANG);
    return self->running;
}

int program_wait(program *self)
{
    reap(self, 0);
    return self->code;
}

int program_stop(program *self, int signal_number)
{
    if (self->running)
        kill(self->pid, signal_number);
    return program_wait(self);
}

program *program_expect(program *self, int code)
{
    ck_assert_msg(program_wait(self) == code, "exit %d, not %d; %s: %.1200s\n%.500s", self->code,
                  code, self->errors_path, program_errors(self), program_output(self));
    return self;
}

const char *program_output(const program *self)
{
    return sandbox_read(self->output_path);
}

const char *program_errors(const program *self)
{
    return sandbox_read(self->errors_path);
}

const json_t *program_json(const program *self)
{
    const char *output = program_output(self);
    const char *before = *output ? memrchr(output, '\n', strlen(output) - 1) : NULL;
    json_t *value = json_loads(before ? before : output, 0, NULL);
    ck_assert_msg(value, "no JSON in %s: %.500s\n%.1200s", self->output_path, output,
                  program_errors(self));
    return program_keep(value);
}

static void await(program *self, const char *path, const char *part, size_t count)
{
    for (unsigned naps = 0;; sandbox_nap(&naps, path)) {
        bool running = program_running(self);
        if (sandbox_count(sandbox_read(path), part) >= count)
            return;
        ck_assert_msg(running, "it exited with %d before printing \"%s\"; %s: %.1500s", self->code,
                      part, self->errors_path, program_errors(self));
    }
}

void program_await_lines(program *self, size_t count)
{
    await(self, self->output_path, "\n", count);
}

void program_await_log(program *self, const char *text)
{
    await(self, self->errors_path, text, 1);
}

/* Runs programs as a user would, and reads what they print. A program dies with the test that
 * started it. What these return lasts until the test ends, and is not to be freed. */
#ifndef QUDRC_TESTS_PROGRAM_H
#define QUDRC_TESTS_PROGRAM_H

#include "daemon/text/emit.h"
#include "tests/support/sandbox.h"

#include <sys/types.h>

/* A list of strings that ends with NULL. */
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

typedef struct {
    int network;             /* a network namespace's descriptor, or 0 */
    int output;              /* a descriptor for standard output, or 0 for a file */
    const char *environment; /* NAME=VALUE, or NULL */
} program_options;

typedef struct {
    pid_t pid;
    bool running;
    int code; /* the exit code, or minus the signal */
    const char *output_path, *errors_path;
} program;

/* A file in the build folder. */
const char *program_built(const char *name);

/* The words of first and then those of second, which may be NULL. */
const char *const *program_join(const char *const *first, const char *const *second);

/* "qudrc" and "qudrcd" are those of the build folder. options may be NULL. */
program *program_start(const char *const *words, const program_options *options);
bool program_running(program *self);
int program_wait(program *self);
/* Sends the signal, and waits. */
int program_stop(program *self, int signal_number);

/* Waits, and fails the test, with what the program said, on any other code. */
program *program_expect(program *self, int code);

/* Starts a program and expects that code: RUN(2, "qudrc", "init"). */
#define RUN(code, ...) program_expect(program_start(WORDS(__VA_ARGS__), NULL), code)

/* All that it has printed so far. */
const char *program_output(const program *self);
const char *program_errors(const program *self);

/* The last line of its standard output, which must be JSON. */
const json_t *program_json(const program *self);

/* Wait until it has printed that many lines, or logged that text. It must not exit first. */
void program_await_lines(program *self, size_t count);
void program_await_log(program *self, const char *text);

/* Takes over a reference, and holds it until the test ends. */
const json_t *program_keep(json_t *value);

#endif

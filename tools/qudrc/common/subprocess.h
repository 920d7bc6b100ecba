/* Starts other programs (ip, tc, nft, docker, gnuplot) by argument vector, never through a shell.
 * Each is in a process group of its own, so that Ctrl-C cannot cut a clean-up short, and gets
 * SIGTERM if this process dies. */
#ifndef QUDRC_SUBPROCESS_H
#define QUDRC_SUBPROCESS_H

#include "daemon/text/text.h"

#include <sys/types.h>

#define SUBPROCESS_WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Descriptors for a program; 0 leaves it with this process's. */
typedef struct {
    int input, output, errors;
    int network; /* a network namespace */
} subprocess_files;

/* words end with NULL. Returns the process, or 0. One that cannot be found says so and exits. */
pid_t subprocess_start(const char *const *words, subprocess_files files, qudrc_error *error);

/* The exit code, or 128 and the signal. */
int subprocess_wait(pid_t process);

typedef struct {
    const char *input;   /* or NULL */
    base_buffer *output; /* added to; NULL discards it */
    int network;
} subprocess_call;

/* Runs a program to its end. If it fails, the error has what it printed on standard error. */
bool subprocess_run(const char *const *words, subprocess_call call, qudrc_error *error);

/* For building a command. */
void subprocess_add(text_list *words, const char *const *more);
void subprocess_addf(text_list *words, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* The list's words and a NULL, until the list changes. */
const char *const *subprocess_words(text_list *words);

/* The path of this program. Free it. */
char *subprocess_own_path(void);

/* The source tree that this program was built in, or NULL. Free it. */
char *subprocess_source_tree(void);

#endif

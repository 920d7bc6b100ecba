/* What a subcommand of qudrc is, and how it reads its arguments. A subcommand is a file that
 * defines one `const command`, and a row in main.c, which answers --help and --version for it. */
#ifndef QUDRC_COMMAND_H
#define QUDRC_COMMAND_H

#include <getopt.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct {
    const char *name;
    const char *purpose;               /* a few words, for the list of commands */
    const char *usage;                 /* what follows "qudrc NAME " */
    const char *help;                  /* the rest of --help; ends with a line break */
    int (*run)(int argc, char **argv); /* argv[0] is the name; returns the exit code */
} command;

/* Names the command in the messages below, and runs it. */
int command_run(const command *self, int argc, char **argv);

/* Prints "qudrc NAME: MESSAGE" on standard error and returns 2, the exit code of a bad call. */
int command_fail(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* getopt_long: an option's value, with its argument in optarg, or -1 after the last. After a
 * mistake it prints a message and returns '?'. letters are the short options, such as "o:". */
int command_option(int argc, char **argv, const char *letters, const struct option *options);

/* After the options: the one argument that is left, or NULL and a message. what is, say, "DIR". */
const char *command_operand(int argc, char **argv, const char *what);

/* Read the argument of the named option, or print a message and return false. */
bool command_integer(const char *option, const char *text, uint64_t least, uint64_t most,
                     uint64_t *value);
bool command_real(const char *option, const char *text, double least, double most, double *value);

#endif

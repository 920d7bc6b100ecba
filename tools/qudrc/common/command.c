#include "tools/qudrc/common/command.h"

#include "daemon/state/report.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdarg.h>
#include <string.h>

static const command *running;

int command_run(const command *self, int argc, char **argv)
{
    running = self;
    optind = 0;
    return self->run(argc, argv);
}

int command_fail(const char *format, ...)
{
    fprintf(stderr, "qudrc %s: ", running->name);
    va_list arguments;
    va_start(arguments, format);
    vfprintf(stderr, format, arguments);
    va_end(arguments);
    fputc('\n', stderr);
    return EXIT_BAD_INPUT;
}

static void bad_call(const char *subject, const char *complaint)
{
    command_fail("%s %s\nusage: qudrc %s %s", subject, complaint, running->name, running->usage);
}

int command_option(int argc, char **argv, const char *letters, const struct option *options)
{
    char quiet[64];
    snprintf(quiet, sizeof quiet, ":%s", letters);
    int option = getopt_long(argc, argv, quiet, options, NULL);
    if (option != ':' && option != '?')
        return option;
    char letter[] = {'-', (char)optopt, '\0'};
    const char *given =
        optopt && strncmp(argv[optind - 1], "--", 2) != 0 ? letter : argv[optind - 1];
    bad_call(given, option == ':' ? "needs a value" : "is not an option");
    return '?';
}

const char *command_operand(int argc, char **argv, const char *what)
{
    if (optind + 1 == argc && argv[optind][0])
        return argv[optind];
    if (optind + 1 < argc)
        bad_call(argv[optind + 1], "is one argument too many");
    else
        bad_call(what, "is missing");
    return NULL;
}

bool command_integer(const char *option, const char *text, uint64_t least, uint64_t most,
                     uint64_t *value)
{
    char *end = NULL;
    errno = 0;
    *value = strtoull(text, &end, 10);
    if (isdigit((unsigned char)text[0]) && !*end && !errno && *value >= least && *value <= most)
        return true;
    command_fail("%s takes a whole number from %" PRIu64 " to %" PRIu64 ", not '%s'", option, least,
                 most, text);
    return false;
}

bool command_real(const char *option, const char *text, double least, double most, double *value)
{
    char *end = NULL;
    *value = strtod(text, &end);
    if (end != text && !*end && *value >= least && *value <= most)
        return true;
    command_fail("%s takes a number from %g to %g, not '%s'", option, least, most, text);
    return false;
}

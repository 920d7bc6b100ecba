/* qudrc: makes, runs and looks at clusters. Each subcommand is in the file of its name. */
#include "daemon/state/report.h"
#include "tools/qudrc/common/command.h"

#include <sodium.h>
#include <string.h>

extern const command keygen_command;
extern const command predict_command;
extern const command init_command;
extern const command run_command;
extern const command sim_command;
extern const command status_command;
extern const command monitor_command;
extern const command faults_command;
extern const command sweep_command;
extern const command plot_command;

static const command *const commands[] = {
    &keygen_command,
    &init_command,
    &run_command,
    &sim_command,
    &status_command,
    &monitor_command,
    &predict_command,
    &sweep_command,
    &plot_command,
    &faults_command,
    NULL,
};

static void print_overview(FILE *out)
{
    fputs("usage: qudrc COMMAND [ARGUMENT]...\n\n"
          "Makes, runs and looks at clusters of qudrcd, the decentralized optimizer.\n\n",
          out);
    for (const command *const *each = commands; *each; each++)
        fprintf(out, "  %-9s %s\n", (*each)->name, (*each)->purpose);
    fputs("\n`qudrc COMMAND --help` describes a command; `qudrc --version` prints the version.\n",
          out);
}

static const command *find_command(const char *name)
{
    for (const command *const *each = commands; *each; each++)
        if (strcmp((*each)->name, name) == 0)
            return *each;
    return NULL;
}

static bool has_flag(int argc, char **argv, const char *flag)
{
    for (int i = 1; i < argc && strcmp(argv[i], "--") != 0; i++)
        if (strcmp(argv[i], flag) == 0)
            return true;
    return false;
}

static int dispatch(int argc, char **argv)
{
    bool help_word = argc > 1 && strcmp(argv[1], "help") == 0;
    bool help = help_word || has_flag(argc, argv, "--help") || has_flag(argc, argv, "-h");
    const char *name = argc > 1 + help_word ? argv[1 + help_word] : NULL;
    const command *chosen = name ? find_command(name) : NULL;

    if (has_flag(argc, argv, "--version")) {
        puts("qudrc " QUDRC_VERSION);
    } else if (chosen && help) {
        printf("usage: qudrc %s %s\n\n%s", chosen->name, chosen->usage, chosen->help);
    } else if (chosen) {
        return command_run(chosen, argc - 1, argv + 1);
    } else if (help && (!name || name[0] == '-')) {
        print_overview(stdout);
    } else {
        if (name)
            fprintf(stderr, "qudrc: there is no command '%s'\n", name);
        print_overview(stderr);
        return EXIT_BAD_INPUT;
    }
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (sodium_init() < 0) {
        fputs("qudrc: libsodium cannot start\n", stderr);
        return EXIT_FAILURE;
    }
    int code = dispatch(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        fputs("qudrc: cannot write to standard output\n", stderr);
        return code ? code : EXIT_FAILURE;
    }
    return code;
}

#include "daemon/state/report.h"
#include "tools/qudrc/common/command.h"
#include "tools/qudrc/run/launch.h"

/* The cluster's folder, or NULL. */
static const char *parse(int argc, char **argv, launch_options *given)
{
    static const struct option options[] = {{"set", required_argument, NULL, 's'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"verbose", no_argument, NULL, 'v'},
                                            {0}};
    for (int option; (option = command_option(argc, argv, "v", options)) != -1;) {
        if (option == '?')
            return NULL;
        if (option == 's')
            text_list_add(&given->overrides, optarg);
        given->json |= option == 'j';
        given->verbose |= option == 'v';
    }
    return command_operand(argc, argv, "DIR");
}

static int run(int argc, char **argv)
{
    launch_options options = {0};
    preflight cluster = {0};
    qudrc_error error;
    int code = EXIT_BAD_INPUT;
    const char *folder = parse(argc, argv, &options);
    if (folder)
        code = preflight_cluster(&cluster, folder, &options.overrides, &error)
                   ? launch_cluster(&cluster, &options)
                   : command_fail("%s", error.message);
    preflight_free(&cluster);
    text_list_free(&options.overrides);
    return code;
}

const command run_command = {
    .name = "run",
    .purpose = "run a cluster on this machine, with a real daemon for each node",
    .usage = "DIR [--set KEY=VALUE]... [--json] [--verbose]",
    .help =
        "Starts a qudrcd for each configuration in DIR, shows progress on standard error,\n"
        "prints the result, and leaves nothing running. It exits as qudrcd does.\n"
        "\n"
        "  --set KEY=VALUE  overrides a key on every node; a path starts at each node's folder\n"
        "  --json           print the result as one line of JSON\n"
        "  -v, --verbose    show every daemon's whole log\n",
    .run = run,
};

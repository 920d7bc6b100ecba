#include "daemon/net/control.h"
#include "daemon/state/report.h"
#include "tools/qudrc/common/command.h"
#include "tools/qudrc/monitor/server.h"
#include "tools/qudrc/run/launch.h"

/* The cluster's folder, or NULL. */
static const char *parse(int argc, char **argv, launch_options *given, const char **where)
{
    static const struct option options[] = {
        {"set", required_argument, NULL, 's'},    {"json", no_argument, NULL, 'j'},
        {"verbose", no_argument, NULL, 'v'},      {"monitor", no_argument, NULL, 'm'},
        {"listen", required_argument, NULL, 'l'}, {0}};
    for (int option; (option = command_option(argc, argv, "v", options)) != -1;) {
        if (option == '?')
            return NULL;
        if (option == 's')
            text_list_add(&given->overrides, optarg);
        given->json |= option == 'j';
        given->verbose |= option == 'v';
        given->monitored |= option == 'm' || option == 'l';
        *where = option == 'l' ? optarg : *where;
    }
    return command_operand(argc, argv, "DIR");
}

/* The page outlasts the run, which may be over before a browser has opened. */
static int launch_monitored(const preflight *cluster, const launch_options *options,
                            const char *folder, const char *where)
{
    server monitor = {0};
    qudrc_error error;
    bool ok = roster_add_cluster(&monitor.nodes, folder, &options->overrides, &error);
    for (size_t i = 0; i < monitor.nodes.count; i++) {
        control_forget(monitor.nodes.nodes[i].path);
        monitor.nodes.nodes[i].unconfigured = false;
    }
    int code = ok && server_start(&monitor, where, false, &error)
                   ? launch_cluster(cluster, options)
                   : command_fail("%s", error.message);
    if (code != EXIT_BAD_INPUT) {
        fputs("The monitor stays until Ctrl-C.\n", stderr);
        server_await_signal();
    }
    server_stop(&monitor);
    return code;
}

static int run(int argc, char **argv)
{
    launch_options options = {0};
    preflight cluster = {0};
    qudrc_error error;
    int code = EXIT_BAD_INPUT;
    const char *where = NULL;
    const char *folder = parse(argc, argv, &options, &where);
    if (folder && !preflight_cluster(&cluster, folder, &options.overrides, &error))
        code = command_fail("%s", error.message);
    else if (folder)
        code = options.monitored ? launch_monitored(&cluster, &options, folder, where)
                                 : launch_cluster(&cluster, &options);
    preflight_free(&cluster);
    text_list_free(&options.overrides);
    return code;
}

const command run_command = {
    .name = "run",
    .purpose = "run a cluster on this machine, with a real daemon for each node",
    .usage = "DIR [--set KEY=VALUE]... [--json] [--verbose] [--monitor [--listen HOST:PORT]]",
    .help =
        "Starts a qudrcd for each configuration in DIR, shows progress on standard error,\n"
        "prints the result, and leaves nothing running. It exits as qudrcd does.\n"
        "\n"
        "  --set KEY=VALUE     overrides a key on every node; a path starts at each node's folder\n"
        "  --json              print the result as one line of JSON\n"
        "  -v, --verbose       show every daemon's whole log\n"
        "  --monitor           serve a live page and metrics, after the result too, until Ctrl-C\n"
        "  --listen HOST:PORT  where to serve them (127.0.0.1:" CLUSTER_MONITOR_PORT ")\n",
    .run = run,
};

#include "tools/qudrc/command.h"
#include "tools/qudrc/sim/folder.h"

#define MAX_DELAY_MS 60000.0

typedef struct {
    sim_faults faults;
    uint64_t seed;
    text_list overrides;
    bool json;
} request;

static bool read_time(const char *option, uint64_t *time_us)
{
    double milliseconds = 0;
    bool valid = command_real(option, optarg, 0, MAX_DELAY_MS, &milliseconds);
    *time_us = (uint64_t)(milliseconds * MILLISECOND);
    return valid;
}

static bool read_option(int letter, request *wanted)
{
    switch (letter) {
    case 'l':
        return command_real("--loss", optarg, 0, 1, &wanted->faults.loss);
    case 'd':
        return read_time("--delay", &wanted->faults.delay_us);
    case 'i':
        return read_time("--jitter", &wanted->faults.jitter_us);
    case 'r':
        return command_real("--reorder", optarg, 0, 1, &wanted->faults.reorder);
    case 'u':
        return command_real("--duplicate", optarg, 0, 1, &wanted->faults.duplicate);
    case 'e':
        return command_integer("--seed", optarg, 0, UINT64_MAX, &wanted->seed);
    case 's':
        text_list_add(&wanted->overrides, optarg);
        return true;
    case 'j':
        wanted->json = true;
        return true;
    default:
        return false;
    }
}

static int simulate(const char *path, const request *wanted)
{
    sim_folder folder;
    qudrc_error error;
    bool ran =
        sim_folder_load(&folder, path, &wanted->overrides, wanted->seed, &wanted->faults, &error) &&
        sim_folder_run(&folder, &error);
    int code =
        ran ? summary_finish(&folder.result, wanted->json) : command_fail("%s", error.message);
    sim_folder_free(&folder);
    return code;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {{"loss", required_argument, NULL, 'l'},
                                            {"delay", required_argument, NULL, 'd'},
                                            {"jitter", required_argument, NULL, 'i'},
                                            {"reorder", required_argument, NULL, 'r'},
                                            {"duplicate", required_argument, NULL, 'u'},
                                            {"seed", required_argument, NULL, 'e'},
                                            {"set", required_argument, NULL, 's'},
                                            {"json", no_argument, NULL, 'j'},
                                            {0}};
    request wanted = {.faults = {.delay_us = MILLISECOND}, .seed = 1};
    bool valid = true;
    for (int letter; valid && (letter = command_option(argc, argv, "", options)) != -1;)
        valid = read_option(letter, &wanted);
    const char *path = valid ? command_operand(argc, argv, "DIR") : NULL;
    int code = path ? simulate(path, &wanted) : EXIT_BAD_INPUT;
    text_list_free(&wanted.overrides);
    return code;
}

const command sim_command = {
    .name = "sim",
    .purpose = "run a cluster in one process, on a simulated network",
    .usage = "DIR [--loss P] [--delay MS] [--seed S] [--set K=V]... [--json]",
    .help = "Runs the nodes of DIR with the daemon's own code, on a virtual clock. z has the same\n"
            "bits as in a real run; the time is the network's alone.\n\n"
            "  --loss P        the chance that a datagram is lost, from 0 to 1\n"
            "  --delay MS      a link's delay (default 1)\n"
            "  --jitter MS     the most by which a delay varies\n"
            "  --reorder P     the chance that a datagram skips the delay\n"
            "  --duplicate P   the chance that a datagram arrives twice\n"
            "  --seed S        seeds the faults (default 1); solver.seed seeds the solve\n"
            "  --set K=V       overrides SECTION.KEY on every node\n"
            "  --json          print one line of JSON\n",
    .run = run,
};

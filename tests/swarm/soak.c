/* soak FIRST COUNT [STRIDE]: runs seeds of the fault swarm. A count of 1 tells the seed's story. */
#include "tests/support/swarm.h"

#include <inttypes.h>
#include <signal.h>
#include <sodium.h>
#include <stdio.h>
#include <unistd.h>

static char last_words[64];
static size_t last_words_size;

static void name_seed(int number)
{
    (void)number;
    _exit(write(STDOUT_FILENO, last_words, last_words_size) < 0 ? 2 : 1);
}

int main(int argc, char **argv)
{
    if (argc < 3 || sodium_init() < 0) {
        fputs("usage: soak FIRST COUNT [STRIDE]\n", stderr);
        return 2;
    }
    uint64_t first = strtoull(argv[1], NULL, 10), count = strtoull(argv[2], NULL, 10);
    uint64_t stride = argc > 3 ? strtoull(argv[3], NULL, 10) : 1, passed = 0, failed = 0;
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGABRT, name_seed);
    signal(SIGSEGV, name_seed);
    for (uint64_t seed = first; seed < first + count; seed += stride ? stride : 1) {
        qudrc_error error;
        last_words_size =
            (size_t)snprintf(last_words, sizeof last_words, "seed %" PRIu64 " crashed\n", seed);
        if (swarm_run(seed, count == 1, &error)) {
            passed++;
        } else {
            failed++;
            printf("seed %" PRIu64 ": %s\n", seed, error.message);
        }
    }
    printf("%" PRIu64 " passed, %" PRIu64 " failed\n", passed, failed);
    return failed > 0;
}

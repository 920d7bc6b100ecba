/* Under a limit on memory, a daemon works or says that memory is short. It never spins or aborts.
 */
#include "proto/base/base.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <string.h>

/* A daemon that spins is ended by the limit on processor time. */
static program *run_within(const char *flag, unsigned mebibytes, const char *const *words)
{
    const char *script =
        sandbox_text("ulimit -t 10 && ulimit %s %u && exec \"$@\"", flag, mebibytes * 1024);
    program *run = program_start(
        program_join(WORDS("sh", "-c", script, "sh", program_built("qudrcd")), words), NULL);
    program_wait(run);
    return run;
}

static const char *make_table(size_t rows)
{
    base_buffer text = {0};
    uint64_t random = 1;
    for (size_t cell = 1; cell <= rows * 8; cell++) {
        char bytes[] = {(char)('0' + base_random_below(&random, 10)), cell % 8 ? ',' : '\n'};
        base_append(&text, bytes, sizeof bytes);
    }
    const char *path = sandbox_write(sandbox_path("table.csv"), text.data);
    base_buffer_free(&text);
    return path;
}

START_TEST(a_daemon_works_or_says_that_memory_is_short)
{
    const char *flag = _i ? "-d" : "-v";
    if (run_within(flag, 96, WORDS("--version"))->code != 0) {
        puts("SKIPPED: limits on memory need a build without a sanitizer or an emulator");
        fflush(stdout);
        return;
    }
    daemons cluster = daemons_init(2, "ring", NULL);
    const char *const *alone =
        WORDS("cluster.nodes=1", "cluster.members=", "cost.type=least_squares",
              sandbox_text("cost.data=%s", make_table(200000)),
              sandbox_text("node.out=127.0.0.1:%u", daemons_port(&cluster, 0)));
    const char *const *words = daemons_command(&cluster, 0, alone) + 1;
    for (unsigned mebibytes = 96;; mebibytes += 24) {
        ck_assert_uint_le(mebibytes, 512);
        const program *run = run_within(flag, mebibytes, words);
        if (run->code == 0)
            break;
        ck_assert_msg(run->code == 2 && strstr(program_errors(run), "memory"), "%u MiB: %d, %s",
                      mebibytes, run->code, program_errors(run));
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("memory", &tests);
    tcase_add_loop_test(tests, a_daemon_works_or_says_that_memory_is_short, 0, 2);
    return suite;
}

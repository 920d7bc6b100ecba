/* cluster.privacy = masked as a user meets it: real daemons, and what --check says. */
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <sys/stat.h>

#define MASKED "cluster.privacy=masked"

START_TEST(real_daemons_give_the_bits_of_an_unmasked_run)
{
    daemons cluster = daemons_init(4, "ring", NULL);
    const json_t *plain = daemons_simulate(&cluster);
    daemons_start_all(&cluster, WORDS(MASKED, _i ? "solver.averaging=tree" : "solver.averaging="));
    const json_t *masked = daemons_expect_solved(&cluster);
    ck_assert(json_equal(json_object_get(plain, "z"), json_object_get(masked, "z")));
    ck_assert_str_eq(emit_get_text(plain, "privacy"), "none");
    ck_assert_str_eq(emit_get_text(masked, "privacy"), "masked");
}
END_TEST

START_TEST(a_daemon_without_masks_fails_the_cluster)
{
    daemons cluster = daemons_init(3, "ring", NULL);
    for (size_t i = 0; i < cluster.count; i++)
        daemons_start(&cluster, i, i == 1 ? NULL : WORDS(MASKED));
    daemons_expect_failed(&cluster, "cluster.privacy: node-1 has masked and node-2 has none");
}
END_TEST

/* A node with two rows of three columns. */
static const char *check(int code, const char *const *words)
{
    const char *key = program_output(RUN(0, "qudrc", "keygen"));
    ck_assert_int_eq(chmod(sandbox_write(sandbox_path("key"), key), 0600), 0);
    sandbox_write(sandbox_path("rows.csv"), "a,b,y\n1,2,3\n4,6,5\n");
    const char *file =
        sandbox_write(sandbox_path("node.conf"), "[node]\nout = 127.0.0.1:1\nkey_file = key\n"
                                                 "[cost]\ntype = least_squares\ndata = rows.csv\n");
    const char *const *command = program_join(WORDS("qudrcd", "--check", "-c", file), words);
    return program_errors(program_expect(program_start(command, NULL), code));
}

START_TEST(a_small_shard_draws_a_warning_unless_it_is_masked)
{
    assert_contains(check(0, NULL), "fewer rows (2) than columns (3)");
    ck_assert_str_eq(check(0, WORDS("--set=cost.ignore=b")), "");
    ck_assert_str_eq(check(0, WORDS("--set", MASKED)), "");
    assert_contains(check(2, WORDS("--set", MASKED, "--set=cost.min_rows=3")), "cost.min_rows");
}
END_TEST

START_TEST(min_nodes_is_refused_under_three_and_else_draws_a_warning)
{
    assert_contains(check(2, WORDS("--set", MASKED, "--set=cluster.min_nodes=2")), "three nodes");
    assert_contains(check(0, WORDS("--set", MASKED, "--set=cluster.min_nodes=3")), "difference");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("masked", &tests);
    tcase_add_loop_test(tests, real_daemons_give_the_bits_of_an_unmasked_run, 0, 2);
    tcase_add_test(tests, a_daemon_without_masks_fails_the_cluster);
    tcase_add_test(tests, a_small_shard_draws_a_warning_unless_it_is_masked);
    tcase_add_test(tests, min_nodes_is_refused_under_three_and_else_draws_a_warning);
    return suite;
}

/* `qudrc run`: real daemons on real tables, and what is left when things go wrong. */
#include "daemon/table/table.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <lapacke.h>
#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>

enum { EXPECTED_CASES = 3, MOST_ROUNDS = 60, ODD_ROWS = 24, ODD_COLUMNS = 6 };

static const json_t *run_json(int code, const char *folder, const char *const *more)
{
    const char *const *words = program_join(WORDS("qudrc", "run", folder, "--json"), more);
    return program_json(program_expect(program_start(words, NULL), code));
}

START_TEST(a_short_paper_run_matches_the_simulator)
{
    const char *folder = sandbox_path("paper");
    RUN(0, "qudrc", "init", folder, "--nodes", "20", "--topology", "random", "--quadratic", "20",
        "--set", "solver.preset=paper", "--set", "solver.tolerance=0", "--set",
        "solver.max_rounds=3");
    const json_t *real = run_json(0, folder, NULL);
    const json_t *simulated = program_json(RUN(0, "qudrc", "sim", folder, "--json"));
    ck_assert(oracle_same_bits(real, simulated));
    ck_assert_str_eq(emit_get_text(real, "status"), "max_rounds");
    ck_assert_int_eq(emit_get_count(real, "rounds"), 3);
    ck_assert_int_eq(emit_get_count(real, "nodes"), 20);
}
END_TEST

static const char *const *cost_settings(const json_t *cost)
{
    const char *const *words = NULL;
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach((json_t *)cost, key, value)
    {
        const char *text = json_is_string(value) ? json_string_value(value)
                                                 : sandbox_text("%g", json_number_value(value));
        words = program_join(words, strcmp(key, "data") == 0
                                        ? WORDS("--data", sandbox_text("examples/data/%s", text))
                                        : WORDS("--set", sandbox_text("cost.%s=%s", key, text)));
    }
    return words;
}

START_TEST(real_tables_reach_the_expected_model)
{
    const json_t *cases = program_keep(json_load_file("examples/data/expected.json", 0, NULL));
    const json_t *expected = json_array_get(cases, (size_t)_i / 2);
    const char *folder = sandbox_path("table");
    const char *const *init = WORDS("qudrc", "init", folder, "--nodes", "8", "--topology", "random",
                                    "--split", _i % 2 ? "sorted" : "shuffled");
    program_expect(
        program_start(program_join(init, cost_settings(json_object_get(expected, "cost"))), NULL),
        0);
    const json_t *result = run_json(0, folder, NULL);
    ck_assert_str_eq(emit_get_text(result, "status"), "converged");
    ck_assert_double_lt(oracle_error(result, json_object_get(expected, "z")), 1e-5);
    ck_assert_int_le(emit_get_count(result, "rounds"), MOST_ROUNDS);
}
END_TEST

/* Three rows a node for six unknowns; a constant column, and two that are nearly the same. */
START_TEST(awkward_columns_and_short_shards)
{
    enum { ROWS = ODD_ROWS + ODD_COLUMNS - 1 };
    double a[ROWS][ODD_COLUMNS] = {0};
    double b[ROWS] = {0};
    uint64_t random = 7;
    const char *csv = "u,nearly_u,constant,v,w,y\n";
    for (size_t i = 0; i < ODD_ROWS; i++) {
        double u = 100 * base_random_unit(&random);
        double row[] = {u,
                        u + 1e-4 * base_random_unit(&random),
                        5,
                        base_random_unit(&random),
                        1e3 * base_random_unit(&random),
                        1};
        memcpy(a[i], row, sizeof row);
        b[i] = u - 3 * row[3] + base_random_unit(&random);
        csv = sandbox_text("%s%.17g,%.17g,5,%.17g,%.17g,%.17g\n", csv, u, row[1], row[3], row[4],
                           b[i]);
    }
    for (size_t j = 0; j + 1 < ODD_COLUMNS; j++) /* the penalty, as rows */
        a[ODD_ROWS + j][j] = sqrt(0.01);
    ck_assert_int_eq(
        LAPACKE_dgels(LAPACK_ROW_MAJOR, 'N', ROWS, ODD_COLUMNS, 1, a[0], ODD_COLUMNS, b, 1), 0);
    const char *folder = sandbox_path("awkward");
    RUN(0, "qudrc", "init", folder, "--nodes", "8", "--data",
        sandbox_write(sandbox_path("rows.csv"), csv), "--set", "cost.l2=0.01");
    const json_t *expected =
        program_keep(json_pack("[ffffff]", b[0], b[1], b[2], b[3], b[4], b[5]));
    ck_assert_double_lt(oracle_error(run_json(0, folder, NULL), expected), 1e-5);
}
END_TEST

START_TEST(people_get_progress_the_model_and_traces)
{
    const char *folder = sandbox_path("it's $HOME [*]");
    RUN(0, "qudrc", "init", folder, "--nodes", "3", "--data", "examples/data/diabetes.csv");
    const program *run = RUN(0, "qudrc", "run", folder, "--set", "node.trace_vectors=yes");
    assert_contains(program_errors(run), "round 1:");
    assert_contains(program_output(run), "  bmi ");
    assert_contains(program_output(run), " rounds, ");

    const json_t *result = run_json(0, folder, WORDS("--set", "node.trace_vectors=yes"));
    table trace;
    qudrc_error error;
    size_t z = 0;
    ck_assert(table_read(&trace, sandbox_text("%s/node-2/trace.csv", folder), &(table_options){0},
                         &error));
    ck_assert_int_eq(trace.rows, emit_get_count(result, "rounds"));
    ck_assert(table_find(&trace, "", "z1", &z, &error));
    ck_assert_double_eq(trace.cells[(trace.rows - 1) * trace.columns + z],
                        json_real_value(json_array_get(json_object_get(result, "z"), 0)));
    table_free(&trace);
}
END_TEST

START_TEST(an_unfinished_run_says_so)
{
    daemons cluster = daemons_init(3, "ring", NULL);
    const json_t *result = run_json(3, cluster.folder, WORDS("--set", "solver.max_rounds=1"));
    ck_assert_str_eq(emit_get_text(result, "status"), "max_rounds");
    result = run_json(4, cluster.folder, WORDS("--set", "solver.delta=1e-300"));
    ck_assert_str_eq(emit_get_text(result, "status"), "failed");
    assert_contains(emit_get_text(result, "reason"), "solver.delta");
}
END_TEST

START_TEST(a_cluster_that_stays_is_stopped)
{
    daemons cluster = daemons_init(3, "ring", WORDS("node.stay=yes"));
    ck_assert(oracle_same_bits(run_json(0, cluster.folder, NULL), daemons_simulate(&cluster)));
    ck_assert(!sandbox_exists(daemons_path(&cluster, 0, "control")));
}
END_TEST

/* The test adopts orphans, so waitpid counts what `qudrc run` left behind, as each one ends. */
static int wait_for_orphans(void)
{
    int count = 0;
    while (waitpid(-1, NULL, 0) > 0)
        count++;
    return count;
}

START_TEST(a_signal_leaves_nothing_running)
{
    static const int signals[] = {SIGINT, SIGTERM, SIGKILL};
    ck_assert_int_eq(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    daemons cluster =
        daemons_init(3, "ring", WORDS("solver.tolerance=0", "solver.max_rounds=4000000000"));
    program *run = program_start(WORDS("qudrc", "run", cluster.folder), NULL);
    program_await_log(run, "round 2:");
    ck_assert_int_eq(program_stop(run, signals[_i]), -signals[_i]);
    ck_assert_int_eq(wait_for_orphans(), signals[_i] == SIGKILL ? 3 : 0);
}
END_TEST

START_TEST(one_bad_node_stops_all)
{
    ck_assert_int_eq(prctl(PR_SET_CHILD_SUBREAPER, 1), 0);
    daemons cluster = daemons_init(3, "ring", WORDS("node.timeout=0"));
    sandbox_write(daemons_path(&cluster, 1, "shard.csv"), "1,oops\n");
    assert_contains(program_errors(RUN(2, "qudrc", "run", cluster.folder)), "node-2/shard.csv");
    ck_assert_int_eq(wait_for_orphans(), 0);
}
END_TEST

START_TEST(other_machines_are_refused)
{
    const char *folder = sandbox_path("fleet");
    RUN(0, "qudrc", "init", folder, "--quadratic", "2", "--hosts",
        sandbox_write(sandbox_path("hosts"), "one.invalid\ntwo.invalid\n"));
    /* Without a key no daemon could start, even if the refusal failed. */
    ck_assert_int_eq(remove(sandbox_text("%s/cluster.key", folder)), 0);
    assert_contains(program_errors(RUN(2, "qudrc", "run", folder)),
                    "not an address of this machine");
    assert_contains(program_errors(RUN(2, "qudrc", "run", sandbox_path("none"))), "qudrc init");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("run", &tests);
    tcase_add_test(tests, a_short_paper_run_matches_the_simulator);
    tcase_add_loop_test(tests, real_tables_reach_the_expected_model, 0, 2 * EXPECTED_CASES);
    tcase_add_test(tests, awkward_columns_and_short_shards);
    tcase_add_test(tests, people_get_progress_the_model_and_traces);
    tcase_add_test(tests, an_unfinished_run_says_so);
    tcase_add_test(tests, a_cluster_that_stays_is_stopped);
    if (prctl(PR_SET_CHILD_SUBREAPER, 0) == 0) {
        tcase_add_loop_test(tests, a_signal_leaves_nothing_running, 0, 3);
        tcase_add_test(tests, one_bad_node_stops_all);
    } else {
        puts("SKIPPED: the tests for daemons left behind need a subreaper, which qemu-user lacks");
    }
    tcase_add_test(tests, other_machines_are_refused);
    return suite;
}

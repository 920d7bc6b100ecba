/* Real daemons through the ordinary mishaps of a fleet. */
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <string.h>
#include <unistd.h>

START_TEST(patience_starts_without_a_node_that_never_came)
{
    daemons cluster =
        daemons_init(3, "complete", WORDS("cluster.min_nodes=2", "cluster.patience=0"));
    cluster.count = 2;
    daemons_start_all(&cluster, NULL);
    for (size_t i = 0; i < cluster.count; i++) {
        assert_contains(program_errors(program_expect(cluster.nodes[i], 0)),
                        "warning: Only 2 of 3 nodes take part: no word from node-3");
        assert_contains(emit_get_text(daemons_expect_optimum(&cluster, i, "12"), "advice"),
                        "node-3");
    }
}
END_TEST

START_TEST(patience_that_can_do_nothing_draws_a_warning)
{
    daemons cluster = daemons_init(3, "complete", NULL);
    const char *const *check =
        program_join(daemons_command(&cluster, 0, WORDS("cluster.patience=301")), WORDS("--check"));
    assert_contains(program_errors(program_expect(program_start(check, NULL), 0)),
                    "without cluster.min_nodes");
    check = program_join(check, WORDS("--set", "cluster.min_nodes=2"));
    assert_contains(program_errors(program_expect(program_start(check, NULL), 0)), "node.timeout");
}
END_TEST

/* What the others are told; the node's own log has the secret. */
START_TEST(all_learn_why_a_table_was_refused_but_no_cell_of_it)
{
    static const char *const cases[][2] = {
        {"a,secret,y\n1,2,3\n2,1,5\n", "shard.csv has no column \"age\""},
        {"a,age,y\n1,2,3\n2,secret,5\n", "shard.csv:3"}};
    const char *const *settings = WORDS("cost.type=least_squares", "cost.columns=a,age");
    daemons cluster = daemons_init(3, "ring", NULL);
    for (size_t i = 0; i < cluster.count; i++) {
        sandbox_write(daemons_path(&cluster, i, "shard.csv"),
                      i == 2 ? cases[_i][0] : "a,age,y\n1,2,3\n2,1,5\n");
        if (i < 2)
            program_await_log(daemons_start(&cluster, i, settings), "listening on");
    }
    program *unfit = program_expect(daemons_start(&cluster, 2, settings), 2);
    ck_assert_str_eq(program_output(unfit), "");
    assert_contains(program_errors(unfit), _i ? "secret" : "\"age\"");
    for (size_t i = 0; i < 2; i++) {
        const char *reason =
            emit_get_text(program_json(program_expect(cluster.nodes[i], 4)), "reason");
        assert_contains(reason, "node-3 gave up: ");
        assert_contains(reason, cases[_i][1]);
        ck_assert_ptr_null(strstr(reason, "secret"));
    }
}
END_TEST

START_TEST(all_learn_of_a_failed_child_or_an_unusable_folder)
{
    static const char *const cases[][3] = {
        {"cost.type=process", "cost.command=read line; echo secret", "gave up: cost.command"},
        {"node.state_dir=shard.csv", "node.trace=", "gave up: node.state_dir: cannot use shard"}};
    daemons cluster = daemons_init(2, "ring", NULL);
    program_await_log(daemons_start(&cluster, 0, NULL), "listening on");
    program_expect(daemons_start(&cluster, 1, WORDS(cases[_i][0], cases[_i][1])), 2);
    const char *reason = emit_get_text(program_json(program_expect(cluster.nodes[0], 4)), "reason");
    assert_contains(reason, cases[_i][2]);
    ck_assert_ptr_null(strstr(reason, "secret"));
}
END_TEST

static const json_t *stored(const daemons *cluster, const char *name)
{
    const char *path = daemons_path(cluster, 0, sandbox_text("state/%s", name));
    return program_keep(json_load_file(path, 0, NULL));
}

/* Also in a folder from before there was a model, and when the data has changed since. */
START_TEST(the_model_outlasts_a_failed_restart)
{
    daemons cluster = daemons_init(2, "ring", WORDS("node.state_dir=state"));
    daemons_start_all(&cluster, NULL);
    const json_t *z = json_object_get(daemons_expect_solved(&cluster), "z");
    const json_t *model = stored(&cluster, "model.json");
    ck_assert(json_equal(json_object_get(model, "z"), z));
    if (_i == 1)
        unlink(daemons_path(&cluster, 0, "state/model.json"));
    const char *penalty = _i == 2 ? "cost.l2=5" : "cost.l2=0";
    program_expect(daemons_start(&cluster, 0, WORDS("node.timeout=0.05", penalty)), 4);
    ck_assert_str_eq(emit_get_text(stored(&cluster, "result.json"), "status"), "failed");
    ck_assert(json_equal(stored(&cluster, "model.json"), model));

    daemons_start_all(&cluster, WORDS("cost.l2=9", "solver.max_rounds=1"));
    for (size_t i = 0; i < cluster.count; i++)
        program_expect(cluster.nodes[i], 3);
    ck_assert(json_equal(stored(&cluster, "model.json"), model));

    daemons_start_all(&cluster, WORDS("cost.l2=9"));
    z = json_object_get(program_json(program_expect(cluster.nodes[0], 0)), "z");
    ck_assert(json_equal(json_object_get(stored(&cluster, "model.json"), "z"), z));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("fleet", &tests);
    tcase_add_test(tests, patience_starts_without_a_node_that_never_came);
    tcase_add_test(tests, patience_that_can_do_nothing_draws_a_warning);
    tcase_add_loop_test(tests, all_learn_why_a_table_was_refused_but_no_cell_of_it, 0, 2);
    tcase_add_loop_test(tests, all_learn_of_a_failed_child_or_an_unusable_folder, 0, 2);
    tcase_add_loop_test(tests, the_model_outlasts_a_failed_restart, 0, 3);
    return suite;
}

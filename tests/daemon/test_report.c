/* Results as JSON, and a cluster's result from those of its nodes. */
#include "tests/support/suite.h"
#include "tools/qudrc/cluster/summary.h"

static json_t *result_of(const char *name, qudrc_outcome outcome, double entry,
                         const char *negative)
{
    static const char *const members[] = {"a", "b"};
    setup node = {.config.cost.type = CONFIG_LOGISTIC,
                  .options = {.name = name,
                              .solver = qudrc_solver_defaults(),
                              .problem = {.target = "y", .negative_label = negative}}};
    qudrc_result result = {.outcome = outcome,
                           .reason = name,
                           .dimension = outcome != QUDRC_FAILED,
                           .z = &entry,
                           .nodes = 2,
                           .members = members,
                           .totals = {.steps = 7, .bytes_sent = UINT64_C(1) << 40}};
    return report_result(&result, &node);
}

START_TEST(any_bytes_become_text)
{
    json_t *text = emit_text("\"caf\xe9\" \xc3\xa9\xf0\x9f");
    ck_assert_str_eq(json_string_value(text), "\"caf\ufffd\" \u00e9\ufffd\ufffd");
    json_decref(text);
}
END_TEST

START_TEST(traffic_is_summed_and_labels_are_gathered)
{
    summary cluster = {0};
    summary_add(&cluster, result_of("a", QUDRC_CONVERGED, 0.1, NULL));
    summary_add(&cluster, result_of("b", QUDRC_CONVERGED, 0.1, "no"));
    ck_assert_int_eq(report_exit_code(cluster.report), EXIT_SOLVED);
    ck_assert_int_eq(emit_get_count(cluster.report, "bytes_sent"), INT64_C(1) << 41);
    ck_assert_int_eq(emit_get_count(cluster.report, "steps"), 7);
    ck_assert_str_eq(emit_get_text(json_object_get(cluster.report, "cost"), "negative"), "no");
    summary_free(&cluster);
}
END_TEST

START_TEST(one_bit_or_one_failure_fails_the_cluster)
{
    static const struct {
        qudrc_outcome outcome;
        double entry;
    } others[] = {{QUDRC_CONVERGED, 0x1p-1074},
                  {QUDRC_CONVERGED, -0.0},
                  {QUDRC_MAX_ROUNDS, 0},
                  {QUDRC_FAILED, 0}};
    summary cluster = {0};
    summary_add(&cluster, result_of("a", QUDRC_CONVERGED, 0, NULL));
    summary_add(&cluster, result_of("b", others[_i].outcome, others[_i].entry, NULL));
    ck_assert_int_eq(report_exit_code(cluster.report), EXIT_CLUSTER_FAILED);
    ck_assert_uint_eq(json_array_size(json_object_get(cluster.report, "z")), 0);
    summary_free(&cluster);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("report", &tests);
    tcase_add_test(tests, any_bytes_become_text);
    tcase_add_test(tests, traffic_is_summed_and_labels_are_gathered);
    tcase_add_loop_test(tests, one_bit_or_one_failure_fails_the_cluster, 0, 4);
    return suite;
}

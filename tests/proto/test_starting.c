/* A cluster that is switched on with a link dead, a node missing, or a node that cannot take part.
 */
#include "tests/support/scenario.h"
#include "tests/support/suite.h"

#include <string.h>

#define REFUSAL "shard.csv has no column \"age\""

static const sim_faults lossy = {.loss = 0.3, .delay_us = 2000};

static scenario *make(shape_kind kind, uint32_t count, uint32_t min_nodes, uint64_t patience_us)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.averaging = QUDRC_TREE;
    scenario *run = scenario_new(kind, count, 2, solver, 11);
    for (uint32_t i = 0; i < count; i++) {
        run->nodes[i].options.min_nodes = min_nodes;
        run->nodes[i].options.patience_us = patience_us;
    }
    scenario_connect(run, lossy);
    return run;
}

/* Starts the nodes from first to before end, and lets that many seconds pass. */
static void start(scenario *run, uint32_t first, uint32_t end, uint64_t seconds)
{
    qudrc_error error;
    for (uint32_t i = first; i < end; i++)
        ck_assert(sim_start(&run->world->hosts[i], NULL, &error));
    sim_run(run->world, run->world->now_us + seconds * SECOND);
}

static void expect_solved(const scenario *run, uint32_t count, const char *advice)
{
    for (const scenario_node *node = run->nodes; node < run->nodes + count; node++) {
        ck_assert_msg(node->result_count == 1 && node->outcome == QUDRC_CONVERGED, "%s: %s",
                      node->name, node->reason);
        ck_assert_uint_eq(node->members, (UINT64_C(1) << count) - 1);
        ck_assert_double_lt(scenario_error(run, node), 1e-5);
        ck_assert_msg(*advice ? strstr(node->advice, advice) != NULL : !*node->advice, "%s: %s",
                      node->name, node->advice);
    }
}

static void expect_failed(const scenario *run, uint32_t count, const char *reason)
{
    for (const scenario_node *node = run->nodes; node < run->nodes + count; node++)
        ck_assert_msg(node->result_count == 1 && node->outcome == QUDRC_FAILED &&
                          strstr(node->reason, reason),
                      "%s: %s", node->name, node->reason);
}

START_TEST(a_dead_spare_link_is_only_warned_of)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 0, 0), *sound = make(SHAPE_COMPLETE, 6, 0, 0);
    run->world->hosts[0].targets[1] = SIM_NOWHERE;
    start(run, 0, 6, 100);
    start(sound, 0, 6, 100);
    expect_solved(run, 6,
                  "All 6 nodes take part, but a link is dead: nothing comes from the 2nd node.out "
                  "address in n0's configuration.");
    expect_solved(sound, 6, "");
    ck_assert(scenario_same_bits(run, sound));
    scenario_free(run);
    scenario_free(sound);
}
END_TEST

START_TEST(without_a_count_a_dead_link_may_be_a_late_node)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 0, 0);
    for (uint32_t i = 0; i < run->count; i++)
        run->nodes[i].options.nodes = 0;
    run->world->hosts[0].targets[1] = SIM_NOWHERE;
    start(run, 0, 6, 400);
    expect_failed(run, 6, "set cluster.nodes");
    scenario_free(run);
}
END_TEST

START_TEST(min_nodes_alone_waits_and_names_patience)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 5, 0);
    start(run, 0, 5, 400);
    expect_failed(run, 5, "set cluster.patience");
    scenario_free(run);
}
END_TEST

START_TEST(patience_runs_out_and_the_result_says_so)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 5, 30 * SECOND);
    for (uint32_t i = 0; i < run->count; i++)
        run->nodes[i].options.nodes = _i ? 6 : 0;
    start(run, 0, 4, 20);
    start(run, 4, 5, 29);
    for (uint32_t i = 0; i < run->count; i++)
        ck_assert_uint_eq(run->nodes[i].result_count, 0);
    sim_run(run->world, QUDRC_NEVER);
    expect_solved(run, 5, _i ? "Only 5 of 6 nodes take part" : "a node or a link is missing");
    scenario_free(run);
}
END_TEST

/* Within the patience, and after it but while the others still solve. */
START_TEST(a_late_node_takes_part)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 5, 30 * SECOND);
    run->world->hosts[0].compute_us = 10 * SECOND;
    start(run, 0, 5, _i ? 45 : 25);
    start(run, 5, 6, 3000);
    expect_solved(run, 6, "");
    scenario_free(run);
}
END_TEST

START_TEST(two_halves_go_on_only_if_min_nodes_allows_it)
{
    static const uint32_t min_nodes[] = {0, 4, 3};
    scenario *run = make(SHAPE_COMPLETE, 6, min_nodes[_i], SECOND);
    for (uint32_t i = 0; i < run->count; i++)
        for (uint32_t link = 0; link < 5; link++)
            if (run->world->hosts[i].targets[link] / 3 != i / 3)
                run->world->hosts[i].targets[link] = SIM_NOWHERE;
    start(run, 0, 6, 400);
    if (min_nodes[_i] == 3)
        expect_solved(run, 3, "Only 3 of 6");
    else
        expect_failed(run, 6, "timed out");
    scenario_free(run);
}
END_TEST

START_TEST(all_learn_at_once_why_a_member_gave_up)
{
    scenario *run = make((shape_kind)_i, 8, 0, 0);
    run->nodes[7].options.refusal = REFUSAL;
    run->nodes[7].options.problem = (qudrc_problem){0};
    start(run, 0, 7, 10);
    start(run, 7, 8, 12);
    expect_failed(run, 7, "n7 gave up: " REFUSAL);
    ck_assert_uint_eq(run->world->running, 0);
    scenario_free(run);
}
END_TEST

START_TEST(a_notice_outlasts_its_node_until_that_is_mended)
{
    scenario *run = make(SHAPE_COMPLETE, 4, 0, 0);
    run->nodes[3].options.refusal = REFUSAL;
    start(run, 0, 1, 1);
    start(run, 3, 4, 100);
    ck_assert_ptr_null(run->world->hosts[3].node);
    start(run, 1, 3, 10);
    qudrc_status status;
    qudrc_node_status(run->world->hosts[2].node, run->world->now_us, &status);
    ck_assert_ptr_nonnull(strstr(status.waiting_for, "n3 gave up: " REFUSAL));
    run->nodes[3].options.refusal = NULL;
    run->nodes[3].result_count = 0;
    start(run, 3, 4, 100);
    expect_solved(run, 4, "");
    scenario_free(run);
}
END_TEST

START_TEST(patient_nodes_go_on_without_one_that_gave_up)
{
    scenario *run = make(SHAPE_COMPLETE, 6, 5, SECOND);
    run->nodes[5].options.refusal = REFUSAL;
    start(run, 0, 6, 100);
    expect_solved(run, 5, "n5 gave up: " REFUSAL);
    scenario_free(run);
}
END_TEST

START_TEST(the_others_learn_of_a_time_out)
{
    scenario *run = make(SHAPE_COMPLETE, 4, 0, 0);
    run->nodes[2].options.timeout_us = 5 * SECOND;
    start(run, 0, 3, 100);
    qudrc_status status;
    qudrc_node_status(run->world->hosts[0].node, run->world->now_us, &status);
    ck_assert_ptr_nonnull(strstr(status.waiting_for, "n2 gave up: its node.timeout ran out"));
    scenario_free(run);
}
END_TEST

static void replay_into_context(void *cluster, sim_host *host, size_t link, const uint8_t *datagram,
                                size_t size)
{
    scenario *later = ((scenario *)cluster)->context;
    sim_inject(&later->world->hosts[host->targets[link]], datagram, size, host->world->now_us);
}

START_TEST(a_replayed_notice_ends_nothing)
{
    scenario *earlier = make(SHAPE_COMPLETE, 4, 0, 0), *later = make(SHAPE_COMPLETE, 4, 0, 0);
    earlier->world->random++;
    earlier->context = later;
    earlier->world->observer.sent = replay_into_context;
    earlier->nodes[3].options.refusal = REFUSAL;
    start(earlier, 0, 4, 10);
    expect_failed(earlier, 3, REFUSAL);
    start(later, 0, 3, _i);
    start(later, 3, 4, 100);
    expect_solved(later, 4, "");
    scenario_free(earlier);
    scenario_free(later);
}
END_TEST

/* The hub feeds every node down a tree, and all send to the hub. */
START_TEST(all_learn_of_too_many_in_links)
{
    uint32_t count = QUDRC_MAX_DEGREE + 1 + (uint32_t)_i;
    scenario *run = make(SHAPE_RING, count, 0, 0);
    for (uint32_t i = 0; i < count; i++) {
        uint32_t targets[5] = {0};
        size_t out_count = i > 0;
        for (uint32_t child = 4 * i + 1; child <= 4 * i + 4 && child < count; child++)
            targets[out_count++] = child;
        run->nodes[i].options.out_count = out_count;
        sim_configure(&run->world->hosts[i], &run->nodes[i].options, targets,
                      &(sim_faults){.delay_us = 1000});
    }
    start(run, 0, count, 20);
    ck_assert_uint_eq(run->world->running, 0);
    if (_i)
        expect_failed(run, count, "more than 128 links lead to n0");
    else
        ck_assert(scenario_same_bits(run, run));
    scenario_free(run);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("starting", &tests);
    tcase_add_test(tests, a_dead_spare_link_is_only_warned_of);
    tcase_add_test(tests, without_a_count_a_dead_link_may_be_a_late_node);
    tcase_add_test(tests, min_nodes_alone_waits_and_names_patience);
    tcase_add_loop_test(tests, patience_runs_out_and_the_result_says_so, 0, 2);
    tcase_add_loop_test(tests, a_late_node_takes_part, 0, 2);
    tcase_add_loop_test(tests, two_halves_go_on_only_if_min_nodes_allows_it, 0, 3);
    tcase_add_loop_test(tests, all_learn_at_once_why_a_member_gave_up, 0, SHAPE_KINDS);
    tcase_add_test(tests, a_notice_outlasts_its_node_until_that_is_mended);
    tcase_add_test(tests, patient_nodes_go_on_without_one_that_gave_up);
    tcase_add_test(tests, the_others_learn_of_a_time_out);
    tcase_add_loop_test(tests, a_replayed_notice_ends_nothing, 0, 3);
    tcase_add_loop_test(tests, all_learn_of_too_many_in_links, 0, 2);
    return suite;
}

/* cluster.privacy = masked on simulated clusters: the same bits, what it refuses, and when it
 * warns. tests/tools/test_eavesdropping.c looks at it from the wire. */
#include "proto/node/node_state.h"
#include "tests/support/scenario.h"
#include "tests/support/suite.h"

#include <sodium.h>
#include <string.h>

enum { DIMENSION = 4 };

static void note_warning(void *cluster, sim_host *host, qudrc_log_level level, const char *text)
{
    base_buffer *warnings = ((scenario *)cluster)->context;
    if (level == QUDRC_LOG_WARNING && strstr(text, "privacy"))
        base_printf(&warnings[host->index], "%s\n", text);
}

static scenario *masked_cluster(shape_kind kind, uint32_t count, qudrc_solver solver)
{
    scenario *cluster = scenario_new(kind, count, DIMENSION, solver, count);
    for (uint32_t i = 0; i < count; i++)
        cluster->nodes[i].options.privacy = QUDRC_PRIVACY_MASKED;
    return cluster;
}

static qudrc_solver by_tree(void)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.averaging = QUDRC_TREE;
    return solver;
}

static qudrc_solver solver_of_case(int number)
{
    qudrc_solver solver = number == 0 ? qudrc_solver_paper() : qudrc_solver_defaults();
    solver.max_rounds = 150;
    solver.tolerance = number == 0 ? 1e-2 : 1e-5;
    solver.averaging = number == 0 || number % 2 ? solver.averaging : QUDRC_TREE;
    if (number >= 3 && number != 5)
        solver.rho_kind = QUDRC_RHO_DIAGONAL;
    return solver;
}

/* Case 5 has no curvature. In the last, a node's integers once do not fit. */
static void vary_costs(scenario *cluster, int number)
{
    for (uint32_t i = 0; number == 5 && i < cluster->count; i++)
        cluster->nodes[i].options.problem.cost.curvature = NULL;
    cluster->nodes[1].wild_at_solve = number == 6 ? 5 : 0;
}

START_TEST(masks_and_loss_change_no_bit)
{
    qudrc_solver solver = solver_of_case(_i);
    uint32_t count = solver.averaging == QUDRC_TREE ? 19 : 4;
    scenario *plain = scenario_new(SHAPE_SPARSE, count, DIMENSION, solver, count);
    scenario *masked = masked_cluster(SHAPE_REGULAR, count, solver);
    vary_costs(plain, _i);
    vary_costs(masked, _i);
    scenario_run(plain, (sim_faults){0});
    scenario_run(masked, (sim_faults){.delay_us = 1000, .loss = 0.2, .duplicate = 0.1});
    ck_assert(scenario_same_bits(plain, masked));
    ck_assert_int_eq(masked->nodes[0].outcome, plain->nodes[0].outcome);
    scenario_free(plain);
    scenario_free(masked);
}
END_TEST

static void expect_all_fail(scenario *cluster, const char *reason)
{
    scenario_run(cluster, (sim_faults){.delay_us = 1000});
    for (uint32_t i = 0; i < cluster->count; i++) {
        ck_assert_int_eq(cluster->nodes[i].outcome, QUDRC_FAILED);
        ck_assert_msg(strstr(cluster->nodes[i].reason, reason), "%s", cluster->nodes[i].reason);
        ck_assert_uint_eq(cluster->nodes[i].solves, 0);
    }
    scenario_free(cluster);
}

START_TEST(one_node_that_disagrees_stops_all)
{
    scenario *cluster = masked_cluster(SHAPE_RING, 5, by_tree());
    for (uint32_t i = 0; i < cluster->count; i++)
        cluster->nodes[i].options.privacy = (qudrc_privacy)((i == 3) == _i);
    expect_all_fail(cluster, _i ? "cluster.privacy: n3 has masked and n0 has none"
                                : "cluster.privacy: n0 has masked and n3 has none");
}
END_TEST

START_TEST(two_nodes_that_find_each_other_are_refused)
{
    scenario *cluster = masked_cluster(SHAPE_RING, 2, by_tree());
    cluster->nodes[0].options.nodes = cluster->nodes[1].options.nodes = 0;
    expect_all_fail(cluster, "at least three nodes, and this cluster has 2");
}
END_TEST

START_TEST(options_that_allow_two_nodes_are_refused)
{
    static const char *const keys[] = {"cluster.nodes", "cluster.min_nodes", "cluster.members"};
    static const char *const roster[] = {"n0", "n1", "n2"};
    scenario *cluster = masked_cluster(SHAPE_RING, 3, by_tree());
    qudrc_options options = cluster->nodes[0].options;
    qudrc_error error;
    options.roster = roster;
    for (uint32_t count = 1; count <= 3; count++) {
        options.nodes = _i == 0 ? count : 0;
        options.min_nodes = _i == 1 ? count : 0;
        options.roster_count = _i == 2 ? count : 0;
        ck_assert(qudrc_options_check(&options, &error) == (count == 3));
        ck_assert(count == 3 || strstr(error.message, keys[_i]));
    }
    scenario_free(cluster);
}
END_TEST

START_TEST(only_its_own_node_learns_why_a_cost_failed)
{
    scenario *cluster = masked_cluster(SHAPE_RING, 3, solver_of_case(_i));
    cluster->nodes[1].fails_at_solve = 1;
    scenario_run(cluster, (sim_faults){0});
    for (uint32_t i = 0; i < cluster->count; i++) {
        const char *reason = cluster->nodes[i].reason;
        ck_assert_int_eq(cluster->nodes[i].outcome, QUDRC_FAILED);
        ck_assert_msg(strstr(reason, "on n1: ") && !strstr(reason, "planted") == (i != 1), "%s",
                      reason);
    }
    scenario_free(cluster);
}
END_TEST

static void run_a_minute(scenario *cluster, base_buffer *warnings)
{
    for (uint32_t i = 0; i < cluster->count; i++)
        base_buffer_free(&warnings[i]);
    sim_run(cluster->world, cluster->world->now_us + 60 * SECOND);
}

static void expect_warned(const base_buffer *warnings, uint32_t count, const char *text)
{
    for (uint32_t i = 0; i < count; i++)
        ck_assert_msg(strstr(base_text(&warnings[i]), text), "n%u was not told \"%s\": %s", i, text,
                      base_text(&warnings[i]));
}

START_TEST(a_reload_a_loss_and_a_join_draw_warnings)
{
    enum { COUNT = 4 };
    base_buffer warnings[COUNT] = {{0}};
    scenario *cluster = masked_cluster(SHAPE_COMPLETE, COUNT, by_tree());
    sim_host *last = &cluster->world->hosts[COUNT - 1];
    cluster->context = warnings;
    cluster->world->observer.log = note_warning;
    for (uint32_t i = 0; i < COUNT; i++) {
        cluster->nodes[i].options.stay = true;
        cluster->nodes[i].options.min_nodes = COUNT - 1;
    }
    scenario_connect(cluster, (sim_faults){0});
    scenario_start(cluster);
    run_a_minute(cluster, warnings);
    for (uint32_t i = 0; i < COUNT; i++)
        ck_assert(cluster->nodes[i].result_count == 1 && warnings[i].size == 0);

    ck_assert(sim_configure(last, last->options, last->targets, &(sim_faults){0}));
    run_a_minute(cluster, warnings);
    expect_warned(warnings, COUNT, "after a reload");

    sim_stop(last);
    run_a_minute(cluster, warnings);
    expect_warned(warnings, COUNT - 1, "(4 before, 3 in this solve)");

    ck_assert(sim_start(last, NULL, &(qudrc_error){""}));
    run_a_minute(cluster, warnings);
    expect_warned(warnings, COUNT - 1, "(3 before, 4 in this solve)");
    expect_warned(&warnings[COUNT - 1], 1, "this node joins");
    ck_assert_double_lt(scenario_error(cluster, &cluster->nodes[0]), 1e-5);
    run_a_minute(cluster, warnings);
    scenario_free(cluster);
}
END_TEST

START_TEST(a_node_that_stays_keeps_no_secret_of_a_finished_solve)
{
    scenario *cluster = masked_cluster(SHAPE_RING, 3, by_tree());
    for (uint32_t i = 0; i < cluster->count; i++)
        cluster->nodes[i].options.stay = true;
    scenario_connect(cluster, (sim_faults){0});
    scenario_start(cluster);
    sim_run(cluster->world, 60 * SECOND);
    for (uint32_t i = 0; i < cluster->count; i++) {
        const masks *masking = cluster->world->hosts[i].node->current->exchanges.masking;
        ck_assert_int_eq(cluster->nodes[i].outcome, QUDRC_CONVERGED);
        ck_assert(sodium_is_zero((const uint8_t *)&masking->keys, sizeof masking->keys));
    }
    scenario_free(cluster);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("privacy", &tests);
    tcase_add_loop_test(tests, masks_and_loss_change_no_bit, 0, 7);
    tcase_add_loop_test(tests, one_node_that_disagrees_stops_all, 0, 2);
    tcase_add_test(tests, two_nodes_that_find_each_other_are_refused);
    tcase_add_loop_test(tests, options_that_allow_two_nodes_are_refused, 0, 3);
    tcase_add_loop_test(tests, only_its_own_node_learns_why_a_cost_failed, 0, 4);
    tcase_add_test(tests, a_reload_a_loss_and_a_join_draw_warnings);
    tcase_add_test(tests, a_node_that_stays_keeps_no_secret_of_a_finished_solve);
    return suite;
}

/* Whole nodes in the simulator: the network changes what a run costs, and not one bit of z. */
#include "tests/support/scenario.h"
#include "tests/support/suite.h"

#include <string.h>

static scenario *make(shape_kind kind, uint32_t count, size_t dimension, qudrc_averaging engine)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.averaging = engine;
    solver.tolerance = 1e-4;
    return scenario_new(kind, count, dimension, solver, 7);
}

/* Frees the scenario, once it has been held against a faultless ring. */
static void expect_faultless_bits(scenario *run)
{
    scenario *calm = make(SHAPE_RING, run->count, run->dimension, QUDRC_TREE);
    for (uint32_t i = 0; i < run->count; i++) {
        calm->nodes[i].options.solver = run->nodes[i].options.solver;
        calm->nodes[i].options.solver.averaging = QUDRC_TREE;
    }
    scenario_run(calm, (sim_faults){0});
    ck_assert_msg(scenario_same_bits(calm, run), "%s", run->nodes[0].reason);
    ck_assert_double_lt(scenario_error(run, &run->nodes[0]), 1e-2);
    ck_assert_uint_eq(run->world->running, 0);
    scenario_free(calm);
    scenario_free(run);
}

static void expect_failure(const scenario_node *node, const char *words)
{
    ck_assert_uint_eq(node->result_count, 1);
    ck_assert_int_eq(node->outcome, QUDRC_FAILED);
    ck_assert_msg(strstr(node->reason, words), "%s says: %s", node->name, node->reason);
}

START_TEST(engines_shapes_and_loss_give_the_same_bits)
{
    static const double losses[] = {0, 0.1, 0.3, 0.5};
    scenario *run = make((shape_kind)(_i % SHAPE_KINDS), 8, 5, (qudrc_averaging)(_i % 3));
    scenario_run(run, (sim_faults){.loss = losses[_i % 4],
                                   .delay_us = 5000,
                                   .jitter_us = _i % 2 ? 4000 : 0,
                                   .duplicate = _i % 2 ? 0.1 : 0});
    expect_faultless_bits(run);
}
END_TEST

START_TEST(a_fixed_level_gives_the_same_bits_too)
{
    scenario *run = make(SHAPE_REGULAR, 6, 4, (qudrc_averaging)_i);
    for (uint32_t i = 0; i < run->count; i++)
        run->nodes[i].options.solver.delta = 1e-6;
    scenario_run(run, (sim_faults){.loss = 0.2, .delay_us = 1000});
    expect_faultless_bits(run);
}
END_TEST

START_TEST(long_vectors_cross_lossy_links)
{
    scenario *run = make(SHAPE_REGULAR, 3, _i ? 100000 : 3000, _i ? QUDRC_TREE : QUDRC_FQAC);
    scenario_run(run, (sim_faults){.loss = 0.1, .delay_us = 1000, .jitter_us = 500});
    expect_faultless_bits(run);
}
END_TEST

START_TEST(hundreds_of_nodes_agree)
{
    scenario *run = make(SHAPE_REGULAR, 200, 2, QUDRC_TREE);
    scenario_run(run, (sim_faults){.loss = 0.01, .delay_us = 1000});
    ck_assert(scenario_same_bits(run, run));
    ck_assert_uint_eq(run->nodes[0].node_count, 200);
    ck_assert_uint_eq(run->nodes[0].diameter, graph_diameter(&run->network));
    ck_assert_double_lt(scenario_error(run, &run->nodes[0]), 1e-4);
    scenario_free(run);
}
END_TEST

/* All of a node's links share 64 kbit/s and a queue of under three datagrams. */
START_TEST(a_slow_uplink_with_a_short_queue_is_enough)
{
    scenario *run = make(SHAPE_REGULAR, 6, 30, _i ? QUDRC_TREE : QUDRC_FQAC);
    for (uint32_t i = 0; i < run->count; i++)
        run->world->hosts[i].one_uplink = true;
    scenario_run(run, (sim_faults){.rate_bits_per_second = 64000, .queue_bytes = 3000});
    expect_faultless_bits(run);
}
END_TEST

/* Starts a node that is not told the cluster's size, and gives it time to go on too early. */
static void start_and_wait(scenario *run, uint32_t node, uint32_t min_nodes)
{
    qudrc_error error;
    run->nodes[node].options.min_nodes = min_nodes;
    run->nodes[node].options.nodes = 0;
    ck_assert(sim_start(&run->world->hosts[node], NULL, &error));
    sim_run(run->world, run->world->now_us + 50 * SECOND);
}

START_TEST(nodes_start_minutes_apart)
{
    scenario *run = make(_i ? SHAPE_RING : SHAPE_REGULAR, 6, 3, QUDRC_FQAC);
    scenario_connect(run, (sim_faults){.loss = 0.3, .delay_us = 1000});
    for (uint32_t i = run->count; i-- > 0;)
        start_and_wait(run, i, 2);
    expect_faultless_bits(run);
}
END_TEST

static void send_back(void *cluster, sim_host *host, size_t link, const uint8_t *datagram,
                      size_t size)
{
    (void)cluster;
    (void)link;
    if (host->world->running == 1)
        sim_inject(host, datagram, size, host->world->now_us + MILLISECOND);
}

START_TEST(a_node_that_hears_its_own_echo_does_not_solve_alone)
{
    scenario *run = make(SHAPE_RING, 3, 2, QUDRC_TREE);
    scenario_connect(run, (sim_faults){.delay_us = 1000});
    run->world->observer.sent = send_back;
    for (uint32_t i = 0; i < run->count; i++)
        start_and_wait(run, i, 1);
    expect_faultless_bits(run);
}
END_TEST

START_TEST(neither_minutes_of_computing_nor_loss_is_death)
{
    scenario *run = make(SHAPE_REGULAR, 6, 2, QUDRC_TREE);
    for (uint32_t i = 0; i < run->count; i++) {
        run->nodes[i].options.min_nodes = 2;
        run->nodes[i].options.timeout_us = 10 * SECOND;
    }
    run->world->hosts[3].compute_us = 120 * SECOND;
    scenario_connect(run, (sim_faults){.loss = 0.5, .delay_us = 1000});
    scenario_start(run);
    sim_run(run->world, 60 * SECOND);
    qudrc_status status;
    qudrc_node_status(run->world->hosts[0].node, run->world->now_us, &status);
    ck_assert_str_eq(status.waiting_for, "n3 to end its local solve");
    sim_run(run->world, QUDRC_NEVER);
    expect_faultless_bits(run);
}
END_TEST

static scenario *lose_a_node(shape_kind kind, uint32_t min_nodes)
{
    scenario *run = make(kind, 6, 3, QUDRC_FQAC);
    for (uint32_t i = 0; i < run->count; i++)
        run->nodes[i].options.min_nodes = min_nodes;
    scenario_connect(run, (sim_faults){.delay_us = 5000});
    scenario_start(run);
    sim_run(run->world, SECOND / 2);
    sim_stop(&run->world->hosts[5]);
    sim_run(run->world, QUDRC_NEVER);
    return run;
}

START_TEST(a_lost_node_is_named_everywhere)
{
    scenario *run = _i ? lose_a_node(SHAPE_RING, 2) : lose_a_node(SHAPE_REGULAR, 0);
    for (uint32_t i = 0; i < 5; i++)
        expect_failure(&run->nodes[i], "lost n5");
    scenario_free(run);
}
END_TEST

START_TEST(survivors_solve_their_own_problem)
{
    scenario *run = lose_a_node(SHAPE_COMPLETE, 5);
    for (uint32_t i = 0; i < 5; i++) {
        ck_assert_int_eq(run->nodes[i].outcome, QUDRC_CONVERGED);
        ck_assert_uint_eq(run->nodes[i].members, 0x1f);
        ck_assert_double_lt(scenario_error(run, &run->nodes[i]), 1e-4);
        ck_assert_uint_lt(run->nodes[i].totals.elapsed_us, 15 * SECOND); /* simulated */
    }
    scenario_free(run);
}
END_TEST

START_TEST(a_node_that_nobody_sends_to_is_named)
{
    scenario *run = make(SHAPE_RING, 4, 2, QUDRC_FQAC);
    scenario_connect(run, (sim_faults){0});
    run->world->hosts[2].targets[0] = 0;
    scenario_start(run);
    sim_run(run->world, QUDRC_NEVER);
    for (uint32_t i = 0; i < 3; i++)
        expect_failure(&run->nodes[i], "not strongly connected: no path leads to n3");
    expect_failure(&run->nodes[3], "no node is heard by n3");
    scenario_free(run);
}
END_TEST

START_TEST(a_path_that_drops_large_datagrams_is_no_silent_hang)
{
    scenario *run = make(SHAPE_RING, 4, 40, QUDRC_TREE);
    scenario_run(run, (sim_faults){.mtu = 600});
    expect_failure(&run->nodes[0], "timed out");
    bool hinted = false;
    for (uint32_t i = 0; i < run->count; i++)
        hinted |= strstr(run->nodes[i].reason, "large datagrams") != NULL;
    ck_assert(hinted);
    ck_assert_uint_eq(run->world->running, 0);
    scenario_free(run);
}
END_TEST

START_TEST(every_node_names_a_disagreement)
{
    static const char *const words[] = {"solver.averaging: n",
                                        "solver.tolerance: n",
                                        "cost.l2: n",
                                        "the dimension: n",
                                        "two running nodes are named n0",
                                        "on n2: the planted failure"};
    scenario *run = make(SHAPE_RING, 5, 3, QUDRC_FQAC);
    scenario_node *odd = &run->nodes[2];
    odd->options.solver.averaging = _i == 0 ? QUDRC_TREE : QUDRC_FQAC;
    odd->options.solver.tolerance *= _i == 1 ? 2 : 1;
    odd->options.problem.l2 = _i == 2;
    odd->options.problem.dimension -= _i == 3;
    odd->options.name = _i == 4 ? "n0" : odd->name;
    odd->fails_at_solve = _i == 5 ? 2 : 0;
    scenario_run(run, (sim_faults){.loss = 0.3, .delay_us = 1000});
    for (uint32_t i = 0; i < run->count; i++) {
        expect_failure(&run->nodes[i], words[_i]);
        ck_assert_str_eq(run->nodes[i].reason, run->nodes[0].reason);
        ck_assert(_i == 4 || strstr(run->nodes[i].reason, "n2"));
    }
    scenario_free(run);
}
END_TEST

/* The earlier run's datagrams are played into the later one as it starts and as it runs. */
static void replay_into_context(void *cluster, sim_host *host, size_t link, const uint8_t *datagram,
                                size_t size)
{
    scenario *later = ((scenario *)cluster)->context;
    sim_inject(&later->world->hosts[host->targets[link]], datagram, size, host->world->now_us);
}

START_TEST(an_earlier_run_changes_nothing)
{
    scenario *later = make(SHAPE_REGULAR, 6, 3, (qudrc_averaging)_i);
    for (uint64_t i = 0; i < 40; i++) {
        scenario *earlier = make(SHAPE_REGULAR, 6, 3, (qudrc_averaging)_i);
        earlier->world->random += i + 1;
        earlier->context = later;
        earlier->world->observer.sent = replay_into_context;
        for (uint32_t k = 0; k < earlier->count; k++)
            earlier->nodes[k].options.solver.max_rounds = 1;
        earlier->nodes[0].linear[0] += 1;
        earlier->world->now_us = i * i * 200;
        scenario_run(earlier, (sim_faults){.delay_us = 1000});
        scenario_free(earlier);
    }
    scenario_run(later, (sim_faults){.delay_us = 2000});
    expect_faultless_bits(later);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("simulated network", &tests);
    tcase_add_loop_test(tests, engines_shapes_and_loss_give_the_same_bits, 0, 60);
    tcase_add_loop_test(tests, a_fixed_level_gives_the_same_bits_too, 0, 3);
    tcase_add_loop_test(tests, long_vectors_cross_lossy_links, 0, 2);
    tcase_add_test(tests, hundreds_of_nodes_agree);
    tcase_add_loop_test(tests, a_slow_uplink_with_a_short_queue_is_enough, 0, 2);
    tcase_add_loop_test(tests, nodes_start_minutes_apart, 0, 2);
    tcase_add_test(tests, a_node_that_hears_its_own_echo_does_not_solve_alone);
    tcase_add_test(tests, neither_minutes_of_computing_nor_loss_is_death);
    tcase_add_loop_test(tests, a_lost_node_is_named_everywhere, 0, 2);
    tcase_add_test(tests, survivors_solve_their_own_problem);
    tcase_add_test(tests, a_node_that_nobody_sends_to_is_named);
    tcase_add_test(tests, a_path_that_drops_large_datagrams_is_no_silent_hang);
    tcase_add_loop_test(tests, every_node_names_a_disagreement, 0, 6);
    tcase_add_loop_test(tests, an_earlier_run_changes_nothing, 0, 3);
    return suite;
}

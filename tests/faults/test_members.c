/* Nodes that are lost, slow, cut off or idle, and links that lose half of what they carry. */
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

/* Several times the silence after which a node counts as lost. */
enum { LONG_SECONDS = 25, IDLE_SECONDS = 10 };

static daemons start_and_hold(size_t count, const char *topology, size_t held,
                              const char *const *settings)
{
    network_start(count);
    daemons cluster = daemons_init_gated(count, topology, settings);
    daemons_hold(&cluster, held, 40);
    daemons_start_all(&cluster, NULL);
    daemons_await_held(&cluster, held);
    return cluster;
}

START_TEST(a_lost_node_is_named_at_the_time_out)
{
    daemons cluster = start_and_hold(4, _i ? "complete" : "ring", 2, WORDS("node.timeout=6"));
    program_stop(cluster.nodes[2], SIGKILL);
    cluster.nodes[2] = NULL;
    daemons_await(&cluster, 0, "waiting_for", "lost node-3");
    daemons_expect_failed(&cluster, "node-3");
}
END_TEST

START_TEST(survivors_solve_their_own_problem)
{
    daemons cluster = start_and_hold(4, "complete", 2, WORDS("cluster.min_nodes=3"));
    program_stop(cluster.nodes[2], SIGKILL);
    static const size_t survivors[] = {0, 1, 3};
    for (size_t k = 0; k < 3; k++) {
        program_expect(cluster.nodes[survivors[k]], 0);
        ck_assert(oracle_same_bits(daemons_expect_optimum(&cluster, survivors[k], "124"),
                                   program_json(cluster.nodes[0])));
    }
}
END_TEST

START_TEST(survivors_of_a_broken_ring_do_not_go_on)
{
    daemons cluster = start_and_hold(4, "ring", 2, WORDS("cluster.min_nodes=2", "node.timeout=6"));
    program_stop(cluster.nodes[2], SIGKILL);
    cluster.nodes[2] = NULL;
    daemons_expect_failed(&cluster, "cluster.min_nodes");
}
END_TEST

START_TEST(a_long_computation_is_not_a_death)
{
    daemons cluster =
        start_and_hold(3, "complete", 1, WORDS("cluster.min_nodes=2", "node.timeout=3"));
    const char *epoch = emit_get_text(daemons_status(&cluster, 0), "epoch");
    sleep(LONG_SECONDS);
    daemons_release(&cluster, 1);
    ck_assert_str_eq(emit_get_text(daemons_expect_solved(&cluster), "epoch"), epoch);
}
END_TEST

START_TEST(heavy_loss_is_not_a_death)
{
    daemons cluster =
        start_and_hold(3, "complete", 1, WORDS("cluster.min_nodes=2", "solver.averaging=tree"));
    const char *epoch = emit_get_text(daemons_status(&cluster, 0), "epoch");
    for (size_t i = 0; i < cluster.count; i++)
        network_lose(i, 50);
    sleep(LONG_SECONDS);
    daemons_release(&cluster, 1);
    ck_assert_str_eq(emit_get_text(daemons_expect_solved(&cluster), "epoch"), epoch);
}
END_TEST

START_TEST(whole_solves_lose_no_bit)
{
    static const unsigned percents[] = {10, 30, 50};
    daemons_expect_lossy_ring(4, percents[_i % 3],
                              WORDS(_i < 3 ? "solver.averaging=fqac" : "solver.averaging=tree"));
}
END_TEST

static void split_in_halves(void)
{
    for (size_t a = 0; a < 2; a++)
        for (size_t b = 2; b < 4; b++) {
            network_block(a, b);
            network_block(b, a);
        }
}

START_TEST(a_partition_is_waited_out)
{
    daemons cluster = start_and_hold(4, "ring", 0, NULL);
    split_in_halves();
    daemons_release(&cluster, 0);
    daemons_await(&cluster, 0, "phase", "census");
    daemons_await(&cluster, 2, "phase", "census");
    for (size_t i = 0; i < cluster.count; i++)
        network_heal(i);
    daemons_expect_solved(&cluster);
}
END_TEST

static daemons start_and_stay(size_t count, const char *topology, const char *const *settings)
{
    network_start(count);
    daemons cluster = daemons_init(count, topology, program_join(WORDS("node.stay=yes"), settings));
    daemons_start_all(&cluster, NULL);
    for (size_t i = 0; i < count; i++)
        daemons_await(&cluster, i, "phase", "idle");
    return cluster;
}

/* Views may pass through other sets of members on the way. */
static void await_members(daemons *cluster, size_t i, json_int_t count, const char *members)
{
    for (unsigned naps = 0; emit_get_count(program_json(cluster->nodes[i]), "nodes") != count;)
        sandbox_nap(&naps, members);
    daemons_expect_optimum(cluster, i, members);
}

START_TEST(halves_go_on_alone_and_join_up_again)
{
    daemons cluster = start_and_stay(4, "complete", WORDS("cluster.min_nodes=2"));
    split_in_halves();
    for (size_t i = 0; i < cluster.count; i++)
        await_members(&cluster, i, 2, i < 2 ? "12" : "34");
    for (size_t i = 0; i < cluster.count; i++)
        network_heal(i);
    for (size_t i = 0; i < cluster.count; i++)
        await_members(&cluster, i, 4, "1234");
}
END_TEST

/* The name is looked up again even though the node that knows it is in a long local solve. */
START_TEST(a_node_returns_at_a_new_address)
{
    network_start(3);
    network_set_names(sandbox_text("%s second.test\n", network_ipv4(1)));
    daemons cluster = daemons_init_gated(2, "ring", NULL);
    daemons_hold(&cluster, 0, 40);
    daemons_start(&cluster, 0, WORDS("node.out=second.test"));
    daemons_start(&cluster, 1, NULL);
    daemons_await_held(&cluster, 0);
    program_stop(cluster.nodes[1], SIGKILL);
    network_set_names(sandbox_text("%s second.test\n", network_ipv4(2)));
    cluster.nodes[1] = program_start(daemons_command(&cluster, 1, NULL),
                                     &(program_options){.network = network_namespace(2)});
    program_await_log(cluster.nodes[0], sandbox_text("second.test is at %s", network_ipv4(2)));
    daemons_release(&cluster, 0);
    daemons_expect_solved(&cluster);
}
END_TEST

START_TEST(run_goes_on_without_a_daemon_only_if_it_may)
{
    daemons cluster = daemons_init_gated(3, "complete", _i ? WORDS("cluster.min_nodes=2") : NULL);
    daemons_hold(&cluster, 0, 40);
    program *run = program_start(WORDS("qudrc", "run", cluster.folder, "--json"), NULL);
    cluster.nodes[0] = run;
    daemons_await_held(&cluster, 0);
    const char *children =
        sandbox_read(sandbox_text("/proc/%d/task/%d/children", (int)run->pid, (int)run->pid));
    pid_t first = (pid_t)strtol(children, NULL, 10);
    ck_assert_int_gt(first, 0);
    kill(first, SIGKILL);
    assert_contains(program_errors(program_expect(run, _i ? 0 : 4)),
                    "node-1 ended without a result");
    if (_i)
        daemons_expect_optimum(&cluster, 0, "23");
}
END_TEST

START_TEST(an_idle_cluster_is_nearly_silent)
{
    daemons cluster = start_and_stay(3, "ring", WORDS("node.timeout=2"));
    sleep(2);
    const json_t *before = daemons_status(&cluster, 0);
    sleep(IDLE_SECONDS);
    const json_t *after = daemons_status(&cluster, 0);
    double seconds = emit_get_real(after, "seconds") - emit_get_real(before, "seconds");
    ck_assert_double_le(
        emit_get_real(after, "datagrams_sent") - emit_get_real(before, "datagrams_sent"), seconds);
    ck_assert_str_eq(emit_get_text(after, "phase"), "idle");
    ck_assert_uint_eq(sandbox_count(program_output(cluster.nodes[0]), "\n"), 1);
}
END_TEST

START_TEST(run_handles_two_hundred_daemons)
{
    network_start(1);
    const char *folder = sandbox_path("large");
    RUN(0, "qudrc", "init", folder, "--nodes", "200", "--quadratic", "4", "--set",
        "solver.averaging=tree");
    const json_t *result = program_json(RUN(0, "qudrc", "run", folder, "--json"));
    ck_assert_int_eq(emit_get_count(result, "nodes"), 200);
    ck_assert_double_lt(
        oracle_error(result, oracle_quadratic(folder, json_object_get(result, "members"))), 1e-5);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("members", &tests);
    if (!network_available("the tests of lost nodes and partitions"))
        return suite;
    tcase_add_loop_test(tests, a_lost_node_is_named_at_the_time_out, 0, 2);
    tcase_add_test(tests, survivors_solve_their_own_problem);
    tcase_add_test(tests, survivors_of_a_broken_ring_do_not_go_on);
    tcase_add_test(tests, a_long_computation_is_not_a_death);
    tcase_add_test(tests, heavy_loss_is_not_a_death);
    tcase_add_loop_test(tests, whole_solves_lose_no_bit, 0, 6);
    tcase_add_test(tests, a_partition_is_waited_out);
    tcase_add_test(tests, halves_go_on_alone_and_join_up_again);
    tcase_add_test(tests, a_node_returns_at_a_new_address);
    tcase_add_test(tests, an_idle_cluster_is_nearly_silent);
    tcase_add_loop_test(tests, run_goes_on_without_a_daemon_only_if_it_may, 0, 2);
    tcase_add_test(tests, run_handles_two_hundred_daemons);
    return suite;
}

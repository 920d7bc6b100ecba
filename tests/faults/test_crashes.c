/* SIGKILL at seeded moments, with and without state, on a lossy network. */
#include "proto/base/base.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <signal.h>
#include <unistd.h>

enum { NODES = 4, SEEDS = 24, KILLS = 4, LONGEST_WAIT_LOG2_US = 20 };

static const char *const engines[] = {"solver.averaging=fqac", "solver.averaging=tree",
                                      "solver.averaging=fqac-plain"};

static bool any_result(const daemons *cluster)
{
    for (size_t i = 0; i < cluster->count; i++)
        if (*program_output(cluster->nodes[i]))
            return true;
    return false;
}

/* Waits of 0.5 ms to 1 s land in start-up, the census, averaging and the first checkpoint. Node 1
 * is held short of the end, so that nobody has left when a node returns. The loop's index is the
 * seed. */
START_TEST(killed_nodes_return_to_the_same_optimum)
{
    uint64_t random = (uint64_t)_i;
    network_start(NODES);
    daemons cluster = daemons_init_gated(
        NODES, _i % 4 < 2 ? "ring" : "random",
        WORDS(engines[_i % 3], _i % 2 ? "node.state_dir=state" : "node.state_dir="));
    for (size_t i = 0; _i % 8 >= 4 && i < NODES; i++)
        network_lose(i, 5);
    daemons_hold(&cluster, 0, 15);
    daemons_start_all(&cluster, NULL);
    for (int kills = 0; kills < KILLS; kills++) {
        usleep((1U << LONGEST_WAIT_LOG2_US) >> base_random_below(&random, 12));
        uint32_t victims = 1 + base_random_below(&random, (1U << NODES) - 1);
        for (size_t i = 0; i < NODES; i++)
            if (victims >> i & 1)
                ck_assert_int_eq(program_stop(cluster.nodes[i], SIGKILL), -SIGKILL);
        for (size_t i = 0; i < NODES; i++)
            if (victims >> i & 1)
                daemons_start(&cluster, i, NULL);
    }
    ck_assert(!any_result(&cluster));
    daemons_release(&cluster, 0);
    daemons_expect_solved(&cluster);
    for (size_t i = 0; i < NODES; i++)
        ck_assert_uint_eq(sandbox_count(program_errors(cluster.nodes[i]), "set aside"), 0);
}
END_TEST

/* Node 2 is killed with its result unprinted, while the others linger for it. */
START_TEST(a_node_killed_at_the_very_end_gets_its_result)
{
    network_start(3);
    daemons cluster = daemons_init(3, "ring", _i ? WORDS("node.state_dir=state") : NULL);
    daemons_start(&cluster, 0, NULL);
    daemons_start_mute(&cluster, 1);
    daemons_start(&cluster, 2, NULL);
    daemons_await(&cluster, 0, "phase", "lingering");
    program_stop(cluster.nodes[1], SIGKILL);
    daemons_start(&cluster, 1, NULL);
    for (size_t i = 0; i < cluster.count; i++) {
        ck_assert_uint_eq(sandbox_count(program_output(program_expect(cluster.nodes[i], 0)), "\n"),
                          1);
        daemons_expect_optimum(&cluster, i, "123");
        ck_assert(!sandbox_exists(daemons_path(&cluster, i, "state/checkpoint.json")));
    }
}
END_TEST

START_TEST(lingering_ends_although_a_node_never_returns)
{
    network_start(2);
    daemons cluster = daemons_init(2, "ring", WORDS("node.timeout=0"));
    daemons_start(&cluster, 0, NULL);
    daemons_start_mute(&cluster, 1);
    daemons_await(&cluster, 0, "phase", "lingering");
    program_stop(cluster.nodes[1], SIGKILL);
    program_expect(cluster.nodes[0], 0);
    daemons_expect_optimum(&cluster, 0, "12");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("crashes", &tests);
    if (!network_available("the tests of crashes"))
        return suite;
    tcase_add_loop_test(tests, killed_nodes_return_to_the_same_optimum, 0, SEEDS);
    tcase_add_loop_test(tests, a_node_killed_at_the_very_end_gets_its_result, 0, 2);
    tcase_add_test(tests, lingering_ends_although_a_node_never_returns);
    return suite;
}

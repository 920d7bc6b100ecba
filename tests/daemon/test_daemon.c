/* qudrcd on loopback: starting, refusing, stopping, reloading, and saying what it does. */
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

START_TEST(nodes_start_in_any_order)
{
    static const size_t orders[][4] = {{0, 1, 2, 3}, {3, 2, 1, 0}, {2, 0, 3, 1}};
    daemons cluster = daemons_init(4, "ring", NULL);
    for (size_t k = 0; k < cluster.count; k++)
        program_await_log(daemons_start(&cluster, orders[_i][k], NULL), "listening on");
    const json_t *result = daemons_expect_solved(&cluster);
    ck_assert(oracle_same_bits(result, daemons_simulate(&cluster)));
    ck_assert_uint_eq(sandbox_count(program_output(cluster.nodes[0]), "\n"), 1);
    ck_assert_int_eq(emit_get_count(result, "diameter"), 3);
    static const char *const positive[] = {"version", "rounds",         "steps",     "nodes",
                                           "seconds", "datagrams_sent", "bytes_sent"};
    for (size_t i = 0; i < sizeof positive / sizeof *positive; i++)
        ck_assert_double_gt(emit_get_real(result, positive[i]), 0);
}
END_TEST

START_TEST(nodes_that_disagree_all_name_it)
{
    static const char *const cases[][2] = {{"solver.relaxation=0.5", "solver.relaxation"},
                                           {"solver.averaging=tree", "solver.averaging"},
                                           {"cost.l2=2", "cost.l2"},
                                           {"cost.data=small.csv", "dimension"}};
    daemons cluster = daemons_init(3, "ring", NULL);
    sandbox_write(daemons_path(&cluster, 1, "small.csv"), "1,0,1\n0,1,1\n");
    for (size_t i = 0; i < cluster.count; i++)
        daemons_start(&cluster, i, i == 1 ? WORDS(cases[_i][0]) : NULL);
    daemons_expect_failed(&cluster, cases[_i][1]);
}
END_TEST

START_TEST(a_neighbour_that_never_starts_is_named)
{
    daemons cluster = daemons_init(3, "ring", WORDS("node.timeout=0.7"));
    daemons_start(&cluster, 0, NULL);
    daemons_start(&cluster, 2, NULL);
    daemons_expect_failed(&cluster, "node-2");
}
END_TEST

START_TEST(a_node_that_nobody_sends_to_is_named)
{
    daemons cluster = daemons_init(3, "ring", WORDS("node.timeout=1"));
    daemons_start(&cluster, 0, NULL);
    daemons_start(&cluster, 1,
                  WORDS(sandbox_text("node.out=127.0.0.1:%u", daemons_port(&cluster, 0))));
    daemons_start(&cluster, 2, NULL);
    daemons_expect_failed(&cluster, "strongly connected");
    assert_contains(emit_get_text(program_json(cluster.nodes[0]), "reason"), "node-3");
}
END_TEST

START_TEST(bad_input_is_refused_before_anything_is_sent)
{
    static const char *const cases[][3] = {
        {"cost.data=file", "1,0,1\n0,-1,1\n", "convex"},
        {"cost.data=file", "1,0,1\n0,NaN,1\n", "file:2"},
        {"node.key_file=file", "not a key\n", "qudrc keygen"},
        {"node.key_file=none", "", "none"},
        {"node.trace=file", "my notes\n", "not a trace"},
        {"node.control=file", "my notes\n", "node.control"},
        {"node.state_dir=file", "my notes\n", "node.state_dir"},
        {"node.out=[::1]:9", "", "IPv6"},
    };
    daemons cluster = daemons_init(2, "ring", NULL);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        const char *file = sandbox_write(daemons_path(&cluster, 0, "file"), cases[i][1]);
        program *node = program_expect(daemons_start(&cluster, 0, WORDS(cases[i][0])), 2);
        assert_contains(program_errors(node), cases[i][2]);
        ck_assert_str_eq(program_output(node), "");
        ck_assert_str_eq(sandbox_read(file), cases[i][1]);
    }
}
END_TEST

START_TEST(a_second_copy_finds_the_port_in_use)
{
    daemons cluster = daemons_init(2, "ring", NULL);
    program_await_log(daemons_start(&cluster, 0, NULL), "listening on");
    program *second = program_expect(program_start(daemons_command(&cluster, 0, NULL), NULL), 2);
    assert_contains(program_errors(second),
                    sandbox_text("%u: the port is in use", daemons_port(&cluster, 0)));
    daemons_status(&cluster, 0);
    daemons_start(&cluster, 1, NULL);
    daemons_expect_solved(&cluster);
}
END_TEST

/* The first node stops in a local solve that never returns, the second while it waits. */
START_TEST(signals_stop_a_node_even_in_a_local_solve)
{
    static const int signals[] = {SIGTERM, SIGINT};
    daemons cluster = daemons_init_gated(2, "ring", NULL);
    daemons_hold(&cluster, 0, 20);
    daemons_start_all(&cluster, NULL);
    daemons_await_held(&cluster, 0);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        ck_assert_int_eq(program_stop(cluster.nodes[i], signals[i]), -signals[i]);
        const json_t *result = program_json(cluster.nodes[i]);
        ck_assert_str_eq(emit_get_text(result, "status"), "failed");
        assert_contains(emit_get_text(result, "reason"), i ? "SIGINT" : "SIGTERM");
        ck_assert(!sandbox_exists(daemons_path(&cluster, i, "control")));
        ck_assert_uint_gt(sandbox_count(sandbox_read(daemons_path(&cluster, i, "trace.csv")), "\n"),
                          1);
    }
}
END_TEST

START_TEST(status_says_what_a_node_waits_for)
{
    /* The path is longer than a socket address. */
    const char *name = sandbox_text("%080d", 0);
    daemons cluster = daemons_init_gated(2, "ring", NULL);
    daemons_hold(&cluster, 1, 20);
    program_await_log(daemons_start(&cluster, 0, NULL), "listening on");
    const char *socket = daemons_path(&cluster, 0, "control");
    const char *text = program_output(RUN(0, "qudrc", "status", socket));
    assert_contains(text, "census");
    assert_contains(text, "node-2");

    ck_assert_int_eq(symlink(".", daemons_path(&cluster, 1, name)), 0);
    daemons_start(&cluster, 1, WORDS(sandbox_text("node.control=%s/control", name)));
    daemons_await_held(&cluster, 1);
    daemons_await(&cluster, 0, "waiting_for", "node-2");
    const json_t *status =
        program_json(RUN(0, "qudrc", "status", "--json",
                         daemons_path(&cluster, 1, sandbox_text("%s/control", name))));
    ck_assert_str_eq(emit_get_text(status, "phase"), "computing");
    ck_assert_int_gt(emit_get_count(status, "round"), 0);
    ck_assert_double_gt(emit_get_real(status, "primal_residual"), 0);
    const json_t *in = json_array_get(json_object_get(status, "in"), 0);
    ck_assert_str_eq(emit_get_text(in, "peer"), "node-1");
    ck_assert_int_gt(emit_get_count(in, "datagrams"), 0);

    program *watch = program_start(WORDS("qudrc", "status", socket, "--watch", "--json"), NULL);
    program_await_lines(watch, 1);
    daemons_release(&cluster, 1);
    ck_assert_str_eq(emit_get_text(daemons_expect_solved(&cluster), "epoch"),
                     emit_get_text(status, "epoch"));
    program_expect(watch, 0);
    assert_contains(program_errors(RUN(2, "qudrc", "status", socket)), "node.control");
}
END_TEST

static void await_notice(int manager, const char *start)
{
    char message[2048] = "";
    while (strncmp(message, start, strlen(start)) != 0) {
        ssize_t size = recv(manager, message, sizeof message - 1, 0);
        ck_assert_int_gt(size, 0);
        message[size] = '\0';
    }
}

START_TEST(the_service_manager_is_kept_informed)
{
    struct sockaddr_un name = {.sun_family = AF_UNIX};
    snprintf(name.sun_path, sizeof name.sun_path, "%s", sandbox_path("notify"));
    int manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(manager, (struct sockaddr *)&name, sizeof name), 0);
    daemons cluster = daemons_init(2, "ring", WORDS("node.stay=yes"));
    setenv("WATCHDOG_USEC", "4000000", 1);
    program *node = program_start(
        daemons_command(&cluster, 0, NULL),
        &(program_options){.environment = sandbox_text("NOTIFY_SOCKET=%s", name.sun_path)});
    await_notice(manager, "READY=1");
    await_notice(manager, "STATUS=census");
    await_notice(manager, "WATCHDOG=1");
    daemons_start(&cluster, 1, NULL);
    await_notice(manager, "STATUS=idle: converged");
    kill(node->pid, SIGTERM);
    await_notice(manager, "STOPPING=1");
    program_expect(node, 0);

    node = program_start(
        daemons_command(&cluster, 0, NULL),
        &(program_options){.environment = sandbox_text("NOTIFY_SOCKET=%s", name.sun_path)});
    await_notice(manager, "READY=1");
    kill(node->pid, SIGHUP);
    await_notice(manager, "RELOADING=1\nMONOTONIC_USEC=");
    await_notice(manager, "READY=1");
}
END_TEST

static void expect_solve(daemons *cluster, size_t count, const char *members)
{
    for (size_t i = 0; i < cluster->count; i++) {
        program_await_lines(cluster->nodes[i], count);
        daemons_expect_optimum(cluster, i, members);
    }
}

START_TEST(sighup_solves_again_and_a_bad_reload_changes_nothing)
{
    daemons cluster = daemons_init(3, "ring", WORDS("node.stay=yes"));
    daemons_start_all(&cluster, NULL);
    expect_solve(&cluster, 1, "123");
    const json_t *first = program_json(cluster.nodes[0]);
    const char *shard = daemons_path(&cluster, 1, "shard.csv");
    const char *old = sandbox_read(shard);

    sandbox_write(shard, "1,oops\n");
    kill(cluster.nodes[1]->pid, SIGHUP);
    program_await_log(cluster.nodes[1], "reload refused");
    sandbox_write(shard, old);
    daemons_edit(&cluster, 1, "name = node-2", "name = other");
    kill(cluster.nodes[1]->pid, SIGHUP);
    program_await_log(cluster.nodes[1], "node.name cannot change");
    daemons_edit(&cluster, 1, "name = other", "name = node-2");
    ck_assert_str_eq(emit_get_text(daemons_status(&cluster, 1), "epoch"),
                     emit_get_text(first, "epoch"));

    kill(cluster.nodes[0]->pid, SIGHUP);
    expect_solve(&cluster, 2, "123");
    ck_assert_int_lt(emit_get_count(program_json(cluster.nodes[0]), "rounds"),
                     emit_get_count(first, "rounds"));

    sandbox_write(shard, "2,0,0,0,9\n0,2,0,0,9\n0,0,2,0,9\n0,0,0,2,9\n");
    kill(cluster.nodes[1]->pid, SIGHUP);
    expect_solve(&cluster, 3, "123");
    for (size_t i = 0; i < cluster.count; i++) {
        daemons_await(&cluster, i, "phase", "idle");
        ck_assert_int_eq(program_stop(cluster.nodes[i], SIGTERM), 0);
    }
}
END_TEST

START_TEST(a_reload_waits_for_the_local_solve)
{
    daemons cluster = daemons_init_gated(2, "ring", NULL);
    daemons_hold(&cluster, 0, 20);
    daemons_start_all(&cluster, NULL);
    daemons_await_held(&cluster, 0);
    sandbox_write(daemons_path(&cluster, 0, "shard.csv"),
                  "2,0,0,0,9\n0,2,0,0,9\n0,0,2,0,9\n0,0,0,2,9\n");
    kill(cluster.nodes[0]->pid, SIGHUP);
    program_await_log(cluster.nodes[0], "the reload waits");
    daemons_release(&cluster, 0);
    daemons_expect_solved(&cluster);
}
END_TEST

START_TEST(a_new_node_joins_when_a_neighbour_adds_it)
{
    daemons cluster =
        daemons_init(3, "ring", WORDS("node.stay=yes", "cluster.nodes=", "cluster.members="));
    const char *to_first = sandbox_text("out = 127.0.0.1:%u", daemons_port(&cluster, 0));
    const char *to_third = sandbox_text("out = 127.0.0.1:%u", daemons_port(&cluster, 2));
    daemons_edit(&cluster, 1, to_third, to_first);
    cluster.count = 2;
    daemons_start_all(&cluster, NULL);
    expect_solve(&cluster, 1, "12");

    cluster.count = 3;
    daemons_start(&cluster, 2, NULL);
    daemons_edit(&cluster, 1, to_first, to_third);
    kill(cluster.nodes[1]->pid, SIGHUP);
    for (size_t i = 0; i < cluster.count; i++) {
        program_await_lines(cluster.nodes[i], i < 2 ? 2 : 1);
        daemons_expect_optimum(&cluster, i, "123");
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("daemon", &tests);
    tcase_add_loop_test(tests, nodes_start_in_any_order, 0, 3);
    tcase_add_loop_test(tests, nodes_that_disagree_all_name_it, 0, 4);
    tcase_add_test(tests, a_neighbour_that_never_starts_is_named);
    tcase_add_test(tests, a_node_that_nobody_sends_to_is_named);
    tcase_add_test(tests, bad_input_is_refused_before_anything_is_sent);
    tcase_add_test(tests, a_second_copy_finds_the_port_in_use);
    tcase_add_test(tests, signals_stop_a_node_even_in_a_local_solve);
    tcase_add_test(tests, status_says_what_a_node_waits_for);
    tcase_add_test(tests, the_service_manager_is_kept_informed);
    tcase_add_test(tests, sighup_solves_again_and_a_bad_reload_changes_nothing);
    tcase_add_test(tests, a_reload_waits_for_the_local_solve);
    tcase_add_test(tests, a_new_node_joins_when_a_neighbour_adds_it);
    return suite;
}

/* Real daemons on test hosts: loss on one-way links, IPv6, host names, and a full disk. */
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <unistd.h>

START_TEST(loss_changes_no_bit)
{
    static const unsigned percents[] = {0, 10, 30, 50};
    daemons_expect_lossy_ring(3, percents[_i], WORDS("solver.tolerance=0", "solver.max_rounds=3"));
}
END_TEST

START_TEST(ipv4_and_ipv6_mix)
{
    network_start(3);
    daemons cluster = daemons_init(3, "ring", NULL);
    /* IPv4 in and IPv6 out; IPv6 alone; IPv6 in and IPv4 out. */
    daemons_start(
        &cluster, 0,
        WORDS("node.listen=0.0.0.0:7400", sandbox_text("node.out=[%s]:7400", network_ipv6(1))));
    daemons_start(&cluster, 1,
                  WORDS(sandbox_text("node.listen=[%s]:7400", network_ipv6(1)),
                        sandbox_text("node.out=%s", network_ipv6(2))));
    daemons_start(&cluster, 2, NULL);
    daemons_expect_solved(&cluster);
}
END_TEST

START_TEST(hosts_with_ipv6_switched_off_work)
{
    network_start(2);
    for (size_t i = 0; i < 2; i++)
        network_run(i, WORDS("sh", "-c", "echo 1 >/proc/sys/net/ipv6/conf/all/disable_ipv6"));
    daemons cluster = daemons_init(2, "ring", NULL);
    daemons_start_all(&cluster, NULL);
    daemons_expect_solved(&cluster);
}
END_TEST

START_TEST(a_name_is_looked_up_until_it_is_right)
{
    network_start(3);
    network_set_names("");
    daemons cluster = daemons_init(2, "ring", NULL);
    daemons_start(&cluster, 0, WORDS("node.out=second.test"));
    daemons_start(&cluster, 1, NULL);
    program_await_log(cluster.nodes[0], "cannot look up second.test");
    network_set_names(sandbox_text("%s second.test\n", network_ipv4(2)));
    program_await_log(cluster.nodes[0], sandbox_text("second.test is at %s", network_ipv4(2)));
    network_set_names(sandbox_text("%s second.test\n", network_ipv4(1)));
    daemons_expect_solved(&cluster);
}
END_TEST

/* The solve is made long enough for the first address to be tried alone. */
START_TEST(a_name_with_two_families_reaches_a_node_on_one)
{
    network_start(2);
    network_set_names(
        sandbox_text("%s second.test\n%s second.test\n", network_ipv4(1), network_ipv6(1)));
    network_drop(1, _i ? "meta nfproto ipv4" : "meta nfproto ipv6");
    daemons cluster =
        daemons_init(2, "ring", WORDS("solver.tolerance=0", "solver.max_rounds=3000"));
    daemons_start(&cluster, 0, WORDS("node.out=second.test"));
    daemons_start(&cluster, 1, NULL);
    ck_assert(oracle_same_bits(program_json(program_expect(cluster.nodes[0], 0)),
                               program_json(program_expect(cluster.nodes[1], 0))));
    ck_assert_uint_gt(network_dropped(1, 0), 0);
}
END_TEST

START_TEST(a_full_disk_does_not_stop_the_solve)
{
    network_start(2);
    daemons cluster = daemons_init(2, "ring", NULL);
    const char *disk = daemons_path(&cluster, 0, "disk");
    ck_assert_int_eq(mkdir(disk, 0700), 0);
    ck_assert_int_eq(mount("none", disk, "tmpfs", 0, "size=64k"), 0);
    const char *const *settings = WORDS("node.state_dir=disk", "node.trace=disk/trace.csv");
    daemons_start(&cluster, 0, settings);
    daemons_start(&cluster, 1, NULL);
    daemons_expect_solved(&cluster);
    const char *result = sandbox_read(sandbox_text("%s/result.json", disk));

    ck_assert_int_eq(unlink(sandbox_text("%s/trace.csv", disk)), 0);
    int filler = open(sandbox_text("%s/filler", disk), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    while (write(filler, "12345678", 8) > 0)
        continue;
    ck_assert_int_eq(errno, ENOSPC);
    close(filler);
    daemons_start(&cluster, 0, settings);
    daemons_start(&cluster, 1, NULL);
    daemons_expect_solved(&cluster);
    assert_contains(program_errors(cluster.nodes[0]), "checkpoint.json: No space");
    assert_contains(program_errors(cluster.nodes[0]), "trace.csv: No space");
    ck_assert_str_eq(sandbox_read(sandbox_text("%s/result.json", disk)), result);
    ck_assert_int_eq(umount(disk), 0);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("network", &tests);
    if (!network_available("the tests of loss, IPv6, host names and a full disk"))
        return suite;
    tcase_add_loop_test(tests, loss_changes_no_bit, 0, 4);
    tcase_add_test(tests, ipv4_and_ipv6_mix);
    tcase_add_test(tests, hosts_with_ipv6_switched_off_work);
    tcase_add_test(tests, a_name_is_looked_up_until_it_is_right);
    tcase_add_loop_test(tests, a_name_with_two_families_reaches_a_node_on_one, 0, 2);
    tcase_add_test(tests, a_full_disk_does_not_stop_the_solve);
    return suite;
}

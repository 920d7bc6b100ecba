/* The daemon's port, behind a real queue in a network namespace. */
#include "daemon/net/udp.h"
#include "tests/support/network.h"
#include "tests/support/suite.h"

#include <poll.h>

enum { OWN_PORT = 4000, SLOW_PORT, FAST_PORT, FLOOD = 4000, FEW = 20 };

static udp *open_port(uint16_t port)
{
    qudrc_error error;
    return udp_open(&(config_node){.listen = {.host = "127.0.0.1", .port = port}}, &error);
}

static void send_many(udp *from, size_t link, uint16_t port, size_t count)
{
    static const uint8_t datagram[QUDRC_MAX_DATAGRAM];
    address to;
    ck_assert(address_literal("127.0.0.1", port, &to));
    for (size_t i = 0; i < count; i++)
        udp_send(from, link, &to, true, datagram, sizeof datagram);
    udp_flush(from);
}

static void expect_datagrams(udp *at, size_t count)
{
    struct pollfd readable = {.fd = udp_descriptor(at), .events = POLLIN};
    for (size_t got = 0; got < count; got += udp_receive(at))
        ck_assert_msg(poll(&readable, 1, 10000) == 1, "only %zu of %zu datagrams came", got, count);
}

static void slow_down(uint16_t port)
{
    const char *script = sandbox_text(
        "qdisc add dev lo root handle 1: htb\n"
        "class add dev lo parent 1: classid 1:1 htb rate 10gbit quantum 1500\n"
        "qdisc add dev lo parent 1:1 tbf rate 8kbit burst 1600 limit 100000000\n"
        "filter add dev lo parent 1: protocol ip u32 match ip dport %u 0xffff flowid 1:1\n",
        port);
    RUN(0, "tc", "-batch", sandbox_write(sandbox_path("tc.batch"), script));
}

START_TEST(a_slow_link_does_not_starve_a_fast_one)
{
    network_start(0);
    slow_down(SLOW_PORT);
    udp *own = open_port(OWN_PORT), *fast = open_port(FAST_PORT);
    ck_assert(own && fast);
    send_many(own, 0, SLOW_PORT, FLOOD);
    ck_assert_uint_gt(udp_unsent(own, 0), 0);
    send_many(own, 1, FAST_PORT, FEW);
    ck_assert_uint_eq(udp_unsent(own, 1), 0);
    expect_datagrams(fast, FEW);

    /* The port still gets all that is sent to it, and is still this node's alone. */
    send_many(fast, 0, OWN_PORT, FEW);
    expect_datagrams(own, FEW);
    ck_assert_ptr_null(open_port(OWN_PORT));
    udp_close(own);
    udp_close(fast);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("udp", &tests);
    if (network_available("the tests of a slow link's queue"))
        tcase_add_test(tests, a_slow_link_does_not_starve_a_fast_one);
    return suite;
}

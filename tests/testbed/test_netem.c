/* Real daemons under real netem: each fault must show in what the daemons observe, and none may
 * change a bit of z. Row 0 of the results is the simulator's run, and row 1 the real one. */
#include "daemon/net/udp.h"
#include "daemon/system/clock.h"
#include "tests/support/network.h"
#include "tests/support/results.h"
#include "tests/support/suite.h"
#include "tools/qudrc/cluster/convergence.h"
#include "tools/qudrc/sim/link.h"

#include <poll.h>

static void run_both(const char *faults, unsigned rounds)
{
    for (int real = 0; real <= 1; real++)
        SWEEP(0, "--nodes=3", "--quadratic=3", "--topology=ring", "--set=solver.tolerance=0",
              "--set=solver.step=reduced", sandbox_text("--set=solver.max_rounds=%u", rounds),
              "--faults", faults, "--on", real ? "netns" : "sim");
    ck_assert_str_eq(results_text(1, "mechanism"), "netem");
    ck_assert_str_eq(results_text(1, "status"), "max_rounds");
    ck_assert_str_eq(results_text(1, "z_digest"), results_text(0, "z_digest"));
}

static double result_field(const char *key)
{
    return emit_get_real(program_keep(json_load_file(results_file(1, "json"), 0, NULL)), key);
}

/* From the first round's end to the last one's, which leaves the start-up out. */
static double growth(convergence_measure measure)
{
    convergence progress = {0};
    qudrc_error error;
    ck_assert(convergence_add(&progress, results_file(1, "csv"), NULL, &error));
    double change =
        progress.points[progress.count - 1].of[measure] - progress.points[0].of[measure];
    convergence_free(&progress);
    return change;
}

/* In lock-step, a step takes one link's delay. */
static double step_ms(void)
{
    return 1e3 * growth(CONVERGENCE_SECONDS) / growth(CONVERGENCE_STEPS);
}

static void expect_near(const char *what, double observed, double asked, double tolerance)
{
    printf("%s: asked %g, observed %.4g\n", what, asked, observed);
    fflush(stdout);
    ck_assert_double_eq_tol(observed, asked, tolerance);
}

START_TEST(loss)
{
    run_both(_i ? "loss=30% burst=4" : "loss=30%", 40);
    results_expect_loss(1, 0.3, _i ? 4 : 1);
    expect_near(_i ? "loss in bursts" : "loss",
                1 - result_field("datagrams_received") / result_field("datagrams_sent"), 0.3, 0.06);
}
END_TEST

START_TEST(delay)
{
    run_both("delay=200ms", 3);
    expect_near("delay in ms", step_ms(), 200, 30);
}
END_TEST

/* Around a ring, a step takes the mean of the delays. */
START_TEST(delay_on_one_link)
{
    run_both("node-2 -> node-3 delay=600ms", 3);
    expect_near("mean delay in ms, with 600 on one link of three", step_ms(), 200, 30);
}
END_TEST

START_TEST(duplicates)
{
    run_both("duplicate=25%", 40);
    expect_near("duplicates",
                result_field("datagrams_received") / result_field("datagrams_sent") - 1, 0.25,
                0.06);
}
END_TEST

/* The slow link is always busy, and all three carry about as much. netem counts headers too. */
START_TEST(rate)
{
    enum { HEADER_BYTES = 42, LINKS = 3 };
    run_both("node-1 -> node-2 rate=8kbit", 6);
    double bits = 8 * (growth(CONVERGENCE_BYTES) + HEADER_BYTES * growth(CONVERGENCE_DATAGRAMS));
    expect_near("rate in bit/s", bits / LINKS / growth(CONVERGENCE_SECONDS), 8000, 1200);
}
END_TEST

START_TEST(jitter)
{
    run_both("delay=200ms jitter=100ms", 3);
    expect_near("delay in ms, with a jitter of 100", step_ms(), 200, 100);
}
END_TEST

/* There is no lower bound: a probe that carries a late frame may skip the delay too. */
START_TEST(reordering)
{
    run_both("delay=100ms reorder=50%", 8);
    ck_assert_double_lt(step_ms(), 90);
}
END_TEST

enum { TRAIN = 40, TRAIN_BYTES = 958, TRAIN_PORT = 4000 }; /* 1,000 bytes with netem's headers */

typedef struct {
    unsigned overtaken;
    double seconds;
} train;

static train simulate_train(void)
{
    sim_link link = {
        .faults = {.delay_us = 400000, .jitter_us = 400000, .rate_bits_per_second = 80000}};
    uint64_t random = 1, arrivals_us[2], last_us = 0;
    train result = {0};
    for (int i = 0; i < TRAIN; i++) {
        ck_assert_uint_eq(sim_link_carry(&link, TRAIN_BYTES, 0, &random, arrivals_us), 1);
        result.overtaken += arrivals_us[0] < last_us;
        last_us = BASE_MAX(last_us, arrivals_us[0]);
    }
    result.seconds = (double)last_us / SECOND;
    return result;
}

static train send_train(udp *port, const address *to)
{
    train result = {0};
    uint64_t began_us = clock_now_us();
    for (size_t i = 0; i < TRAIN; i++)
        udp_send(port, 0, to, true, (uint8_t[TRAIN_BYTES]){(uint8_t)i}, TRAIN_BYTES);
    udp_flush(port);
    struct pollfd readable = {.fd = udp_descriptor(port), .events = POLLIN};
    for (size_t got = 0, size = 0; got < TRAIN;) {
        ck_assert_int_eq(poll(&readable, 1, 10000), 1);
        for (size_t i = 0, count = udp_receive(port); i < count; i++)
            result.overtaken += udp_datagram(port, i, &size)[0] != got++;
    }
    result.seconds = (double)(clock_now_us() - began_us) / SECOND;
    return result;
}

/* Jitter alone would shuffle these datagrams. */
START_TEST(a_rate_keeps_jitter_from_reordering_in_both)
{
    qudrc_error error;
    address to;
    network_start(0);
    RUN(0, "tc", "qdisc", "add", "dev", "lo", "root", "netem", "delay", "400ms", "400ms", "rate",
        "80kbit");
    udp *port =
        udp_open(&(config_node){.listen = {.host = "127.0.0.1", .port = TRAIN_PORT}}, &error);
    ck_assert(port && address_literal("127.0.0.1", TRAIN_PORT, &to));
    train real = send_train(port, &to), simulated = simulate_train();
    ck_assert_uint_eq(real.overtaken, 0);
    ck_assert_uint_eq(simulated.overtaken, 0);
    expect_near("seconds for a train, by the simulator", real.seconds, simulated.seconds, 0.8);
    udp_close(port);
}
END_TEST

START_TEST(rate_and_jitter_take_as_long_as_in_the_simulator)
{
    run_both("rate=16kbit delay=200ms jitter=200ms", 4);
    expect_near("seconds under rate and jitter, over the simulator's",
                results_number(1, "seconds") / results_number(0, "seconds"), 1, 0.25);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("netem", &tests);
    tcase_add_loop_test(tests, loss, 0, 2);
    tcase_add_test(tests, delay);
    tcase_add_test(tests, delay_on_one_link);
    tcase_add_test(tests, duplicates);
    tcase_add_test(tests, rate);
    tcase_add_test(tests, jitter);
    tcase_add_test(tests, reordering);
    tcase_add_test(tests, a_rate_keeps_jitter_from_reordering_in_both);
    tcase_add_test(tests, rate_and_jitter_take_as_long_as_in_the_simulator);
    return suite;
}

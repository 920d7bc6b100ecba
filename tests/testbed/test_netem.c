/* Real daemons under real netem: each fault must show in what the daemons observe, and none may
 * change a bit of z. Row 0 of the results is the simulator's run, and row 1 the real one. */
#include "tests/support/results.h"
#include "tests/support/suite.h"
#include "tools/qudrc/cluster/convergence.h"

static void run_both(const char *faults, unsigned rounds)
{
    for (int real = 0; real <= 1; real++)
        SWEEP(0, "--nodes=3", "--quadratic=3", "--topology=ring", "--set=solver.tolerance=0",
              sandbox_text("--set=solver.max_rounds=%u", rounds), "--faults", faults, "--on",
              real ? "netns" : "sim");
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

/* There is no lower bound: nodes repeat a late frame, and any copy may skip the delay. */
START_TEST(reordering)
{
    run_both("delay=100ms reorder=50%", 8);
    ck_assert_double_lt(step_ms(), 90);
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
    return suite;
}

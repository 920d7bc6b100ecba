#include "tests/support/suite.h"
#include "tests/support/swarm.h"

enum { SEEDS = 400 };

START_TEST(faults_strike_and_heal)
{
    qudrc_error error;
    ck_assert_msg(swarm_run((uint64_t)_i, false, &error), "%s; replay with: make soak SEED=%d",
                  error.message, _i);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("swarm", &tests);
    tcase_add_loop_test(tests, faults_strike_and_heal, 0, SEEDS);
    return suite;
}

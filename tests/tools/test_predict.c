/* qudrc predict, on models small enough to work out by hand. */
#include "tests/support/program.h"
#include "tests/support/suite.h"

#include <math.h>

#define RESULT(status, names, cost)                                                                \
    "{\"status\":\"" status "\",\"z\":[2,-1,1],\"names\":" names                                   \
    ",\"cost\":{\"intercept\":true,\"target\":\"y\"," cost "}}"
#define NAMES "[\"a\",\"b\",\"intercept\"]"
#define LINEAR RESULT("converged", NAMES, "\"type\":\"huber\"")
#define UNNAMED RESULT("converged", "[]", "\"type\":\"least_squares\"")
#define CLASSES                                                                                    \
    RESULT("converged", NAMES, "\"type\":\"logistic\",\"positive\":\"=up\",\"negative\":\"down\"")

static const program *predict(int code, const char *result, const char *rows, const char *option)
{
    return RUN(code, "qudrc", "predict", sandbox_write(sandbox_path("result.json"), result),
               sandbox_write(sandbox_path("rows.csv"), rows), option);
}

START_TEST(columns_are_found_by_name_and_errors_are_scored)
{
    const char *rows = "id;Y;B;A\np;4;0;0,5\n\nq;;1;1\nr;0;1;0\n";
    ck_assert_str_eq(program_output(predict(0, LINEAR, rows, NULL)),
                     "line,prediction,actual\n2,2,4\n4,2,\n5,0,0\n");
    const json_t *report = program_json(predict(0, LINEAR, rows, "--json"));
    ck_assert(emit_get_count(report, "rows") == 3 && emit_get_count(report, "scored") == 2);
    ck_assert_double_eq_tol(emit_get_real(report, "rmse"), sqrt(2), 1e-15);
    ck_assert(emit_get_real(report, "mae") == 1 && emit_get_real(report, "r2") == 0.5);
}
END_TEST

START_TEST(rows_need_no_target_and_no_header)
{
    ck_assert_str_eq(program_output(predict(0, LINEAR, "b,a\n1,3\n", NULL)),
                     "line,prediction\n2,6\n");
    ck_assert_str_eq(program_output(predict(0, UNNAMED, "3,1\n", NULL)), "line,prediction\n1,6\n");
    ck_assert_str_eq(
        program_output(predict(0, UNNAMED "\n" UNNAMED "\n", "7,3,1\n", "--set=cost.target=1")),
        "line,prediction,actual\n1,6,7\n");
    ck_assert_str_eq(
        program_output(predict(0, LINEAR, "b,a\n,3\n1,3\n", "--set=cost.missing=drop")),
        "line,prediction\n3,6\n");
}
END_TEST

START_TEST(classes_are_named_and_scored)
{
    const char *rows = "a,b,y\n0,1,DOWN\n500,0,DOWN\n";
    const program *run = predict(0, CLASSES, rows, NULL);
    ck_assert_str_eq(program_output(run),
                     "line,prediction,probability,actual\n2,DOWN,0.5,DOWN\n3,\" =up\",1,DOWN\n");
    assert_contains(program_errors(run), "accuracy 0.5000");
    const json_t *report = program_json(predict(0, CLASSES, rows, "--json"));
    ck_assert_double_eq_tol(emit_get_real(report, "log_loss"), (log(2) + 1001) / 2, 1e-12);
}
END_TEST

static const char *const refusals[][3] = {
    {LINEAR, "a,y\n1,2\n", "no column \"b\""},
    {LINEAR, "a,b\n1,x\n", "rows.csv:2: column 2"},
    {UNNAMED, "1,2,3,4\n", "has 4 columns"},
    {CLASSES, "a,b,y\n1,2,left\n", "neither of the model's"},
    {RESULT("failed", NAMES, "\"type\":\"huber\""), "1,2\n", "failed"},
    {RESULT("converged", NAMES, "\"type\":\"quadratic\""), "1,2\n", "quadratic cost"},
    {RESULT("converged", "[1]", "\"type\":\"huber\""), "1,2\n", "not a result"},
    {"a,b\n1,2\n", LINEAR, "not JSON"},
};

START_TEST(bad_input_is_refused)
{
    const program *run = predict(2, refusals[_i][0], refusals[_i][1], NULL);
    assert_contains(program_errors(run), refusals[_i][2]);
    ck_assert_str_eq(program_output(run), "");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("predict", &tests);
    tcase_add_test(tests, columns_are_found_by_name_and_errors_are_scored);
    tcase_add_test(tests, rows_need_no_target_and_no_header);
    tcase_add_test(tests, classes_are_named_and_scored);
    tcase_add_loop_test(tests, bad_input_is_refused, 0, sizeof refusals / sizeof *refusals);
    return suite;
}

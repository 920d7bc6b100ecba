/* Whole clusters on users' tables: penalties, losses, columns and labels across nodes. */
#include "tests/support/fit.h"
#include "tests/support/oracle.h"
#include "tests/support/pooled.h"
#include "tests/support/suite.h"

#include <math.h>
#include <string.h>

#define DIABETES "examples/data/diabetes.csv"

static double entry(const json_t *z, size_t j)
{
    return json_number_value(json_array_get(z, j));
}

START_TEST(lasso_and_bounds_match_the_reference_with_exact_zeros)
{
    const json_t *all = program_keep(json_load_file("examples/data/expected.json", 0, NULL));
    const json_t *expected = json_object_get(json_array_get(all, 3 + _i / 2), "z");
    fit_init(DIABETES, 8, _i % 2,
             _i / 2 ? "type=least_squares lower=0" : "type=least_squares l1=4420");
    const json_t *result = fit_simulate(0, "");
    ck_assert_double_lt(oracle_error(result, expected), 1e-5);
    ck_assert_int_le(emit_get_count(result, "rounds"), 100);
    size_t zeros = 0;
    for (size_t j = 0; j < json_array_size(expected); j++) {
        bool zero = fabs(entry(expected, j)) < 1e-12;
        ck_assert(zero == (entry(json_object_get(result, "z"), j) == 0));
        zeros += zero;
    }
    ck_assert_uint_gt(zeros, 0);
}
END_TEST

static const struct {
    config_cost_type type;
    double l1, l2, threshold, bound;
} problems[] = {
    {CONFIG_LEAST_SQUARES, 2000, 100, 0, 1e9},
    {CONFIG_LEAST_SQUARES, 10000, 0, 0, 2},
    {CONFIG_LOGISTIC, 1, 0, 0, 1e9},
    {CONFIG_LOGISTIC, 2, 1, 0, 0.2},
    {CONFIG_HUBER, 0, 0, 1, 1e9},
    {CONFIG_HUBER, 600, 5, 30, 1e9},
};

/* Each slope must be balanced by the penalty's subgradient, or press against a bound. */
START_TEST(the_answer_meets_the_conditions_for_a_minimum)
{
    const __typeof__(problems[0]) *p = &problems[_i / 2];
    pooled data =
        pooled_example(p->type, p->type == CONFIG_LOGISTIC ? "breast_cancer.csv" : "diabetes.csv");
    data.threshold = p->threshold;
    fit_init(sandbox_write(sandbox_path("all.csv"), pooled_text(&data)), 8, _i % 2,
             sandbox_text("type=%s l1=%g l2=%g lower=%g upper=%g %s", config_cost_name(p->type),
                          p->l1, p->l2, -p->bound, p->bound,
                          p->threshold > 0 ? sandbox_text("threshold=%g", p->threshold) : ""));
    const json_t *result = program_json(
        RUN(0, "qudrc", "sim", sandbox_path("c"), "--json", "--set", "solver.tolerance=1e-10"));
    double z[31];
    long double gradient[31], sizes[31];
    for (size_t j = 0; j <= data.features; j++)
        z[j] = entry(json_object_get(result, "z"), j);
    pooled_loss(&data, z, gradient, sizes);
    size_t zeros = 0, bounded = 0;
    for (size_t j = 0; j < data.features; j++) {
        double slope = (double)gradient[j] + p->l2 * z[j] + (z[j] == 0 ? 0 : copysign(p->l1, z[j]));
        double left = z[j] == 0                ? fabs(slope) - p->l1
                      : fabs(z[j]) == p->bound ? slope * copysign(1, z[j])
                                               : fabs(slope);
        ck_assert_msg(left < 1e-8 * sizes[j] && fabs(z[j]) <= p->bound, "entry %zu is off by %g", j,
                      left);
        zeros += z[j] == 0;
        bounded += fabs(z[j]) == p->bound;
    }
    ck_assert(fabsl(gradient[data.features]) < 1e-8 * sizes[data.features]);
    ck_assert((zeros > 0) == (p->l1 > 0) && (bounded > 0) == (p->bound < 1e9));
    free(data.cells);
}
END_TEST

/* A ring of three nodes, written by hand as users would. */
static void write_cluster(const char *cost_lines, const char *const *tables)
{
    fit_init(DIABETES, 3, false, "type=least_squares");
    for (size_t i = 0; i < 3; i++) {
        fit_write_cost(i, sandbox_text("data = shard.csv\n%s", cost_lines));
        sandbox_write(sandbox_path("c/node-%zu/shard.csv", i + 1), tables[i]);
    }
}

static double named(const json_t *result, const char *name)
{
    const json_t *names = json_object_get(result, "names");
    for (size_t j = 0; j < json_array_size(names); j++)
        if (text_same(json_string_value(json_array_get(names, j)), name))
            return entry(json_object_get(result, "z"), j);
    return NAN;
}

/* y = 2 age - 3 été + 1 in every row. */
START_TEST(columns_are_matched_by_name)
{
    write_cluster("type = least_squares\nignore = id\ntarget = y",
                  WORDS("age,été,y\n1,0,3\n0,1,-2\n",
                        "Y;ID;\xc9T\xc9;Age\r\n0,0;p7;1;1\r\n4,0;p8;0;1,5\r\n",
                        "\xef\xbb\xbf\tÉté\ty\tAGE\n0\t2\t-1\t2\n"));
    const json_t *result = fit_simulate(0, "");
    ck_assert_double_eq_tol(named(result, "age"), 2, 1e-4);
    ck_assert_double_eq_tol(named(result, "été"), -3, 1e-4);
    ck_assert_double_eq_tol(named(result, "intercept"), 1, 1e-4);
}
END_TEST

START_TEST(a_table_without_a_header_joins_by_position)
{
    write_cluster("type = least_squares",
                  WORDS("1,0,3\n0,1,-2\n", "a,b,y\n1,1,0\n1.5,0,4\n", "2,2,-1\n"));
    ck_assert_double_eq_tol(named(fit_simulate(0, ""), "b"), -3, 1e-4);
}
END_TEST

/* With no feature but the intercept, the answer is the log of the odds: 3 to 1. */
static const char *const label_spellings[][4] = {
    {"", "y\n0\n", "y\nTRUE\n1.0\n", "y\nyes\n"},
    {"", "y\n-1\n1\n", "y\n0\n1\n1\n1\n", "y\ntrue\ntrue\n"},
    {"positive = Sick", "y\nsick\nSICK\n", "y\nwell\n", "y\nsick\n"},
};

START_TEST(nodes_with_one_class_keep_its_meaning)
{
    const char *const *given = label_spellings[_i];
    write_cluster(sandbox_text("type = logistic\n%s", given[0]), given + 1);
    ck_assert_double_eq_tol(named(fit_simulate(0, ""), "intercept"), log(3), 1e-5);
}
END_TEST

static const char *const disagreements[][5] = {
    {"type = huber", "a,b,y\n1,2,3\n", "B,y\n1,2\n", "a,b,y\n1,2,3\n", "node-2 lacks \\\"a\\\""},
    {"type = huber", "a,b,y\n1,2,3\n", "a,b,y\n1,2,3\n", "y,b,a\n1,2,3\n", "disagree"},
    {"type = logistic\npositive = p", "a,y\n1,p\n2,n\n", "a,y\n1,p\n", "a,y\n1,other\n",
     "third label"},
};

START_TEST(a_disagreement_is_named_on_every_node)
{
    write_cluster(disagreements[_i][0], disagreements[_i] + 1);
    program *nodes[3];
    for (size_t i = 0; i < 3; i++)
        nodes[i] =
            program_start(WORDS("qudrcd", "-c", sandbox_path("c/node-%zu/node.conf", i + 1)), NULL);
    for (size_t i = 0; i < 3; i++)
        assert_contains(program_output(program_expect(nodes[i], 4)), disagreements[_i][4]);
}
END_TEST

static const char *const unbounded[][4] = {
    {"type = logistic", "a,y\n1,0\n2,0\n", "a,y\n3,1\n0,0\n", "a,y\n5,1\n"},
    {"type = logistic\nl2 = 1", "a,y\n1,0\n2,0\n", "a,y\n3,0\n", "a,y\n5,0\n"},
    {"type = quadratic", "1,0,1\n0,0,1\n", "2,0,1\n0,0,0\n", "1,0,0\n0,0,2\n"},
    {"type = quadratic", "1,1,1\n1,1,0\n", "2,2,1\n2,2,0\n", "1,1,0\n1,1,0\n"},
};

START_TEST(a_problem_with_no_minimum_never_converges)
{
    write_cluster(unbounded[_i][0], unbounded[_i] + 1);
    program *run = program_start(WORDS("qudrc", "sim", sandbox_path("c"), "--json"), NULL);
    ck_assert_int_ge(program_wait(run), 3);
    assert_contains(program_output(run), "cost.l2");
}
END_TEST

START_TEST(duplicated_columns_give_one_minimum_and_advice)
{
    write_cluster("type = least_squares",
                  WORDS("a,b,y\n1,1,3\n2,2,5\n", "a,b,y\n3,3,7\n", "a,b,y\n5,5,11\n"));
    const json_t *result = fit_simulate(0, "");
    ck_assert_double_eq_tol(named(result, "a") + named(result, "b"), 2, 1e-5);
    assert_contains(emit_get_text(result, "advice"), "not unique");
}
END_TEST

START_TEST(a_fitted_model_predicts_its_table)
{
    const char *data = "examples/data/breast_cancer.csv";
    fit_init(data, 4, false, "type=logistic positive=malignant l2=1");
    const program *fit = RUN(0, "qudrc", "sim", sandbox_path("c"), "--json");
    /* scikit-learn's LogisticRegression(C=1) gets the same rows right. */
    assert_contains(program_errors(RUN(0, "qudrc", "predict", fit->output_path, data)),
                    "(545 of 569 rows)");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("models", &tests);
    tcase_add_loop_test(tests, lasso_and_bounds_match_the_reference_with_exact_zeros, 0, 4);
    tcase_add_loop_test(tests, the_answer_meets_the_conditions_for_a_minimum, 0,
                        2 * BASE_COUNT(problems));
    tcase_add_test(tests, columns_are_matched_by_name);
    tcase_add_test(tests, a_table_without_a_header_joins_by_position);
    tcase_add_loop_test(tests, nodes_with_one_class_keep_its_meaning, 0,
                        BASE_COUNT(label_spellings));
    tcase_add_loop_test(tests, a_disagreement_is_named_on_every_node, 0, BASE_COUNT(disagreements));
    tcase_add_loop_test(tests, a_problem_with_no_minimum_never_converges, 0, BASE_COUNT(unbounded));
    tcase_add_test(tests, duplicated_columns_give_one_minimum_and_advice);
    tcase_add_test(tests, a_fitted_model_predicts_its_table);
    return suite;
}

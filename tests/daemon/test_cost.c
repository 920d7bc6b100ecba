/* The built-in costs' local solves, judged by the gradient that is left. */
#include "tests/support/lone.h"
#include "tests/support/pooled.h"
#include "tests/support/suite.h"

#include <math.h>
#include <string.h>

enum { MOST_FEATURES = 300, SEEDS = 240 };

typedef enum {
    PLAIN,
    UNSCALED,
    COLLINEAR,
    CONSTANT,
    FEW_ROWS,
    ONE_CLASS,
    FAR_FROM_ZERO,
    WIDE,
    KINDS
} kind;

static pooled random_table(config_cost_type type, kind shape, size_t rows, size_t n,
                           uint64_t *random)
{
    pooled data = pooled_new(type, rows, n);
    for (size_t i = 0; i < rows; i++) {
        double *row = pooled_row(&data, i);
        for (size_t j = 0; j <= n; j++)
            row[j] = 4 * base_random_unit(random) - 2;
        row[n] = 3 * (row[n] + row[0] - row[2]);
        if (type == CONFIG_LOGISTIC)
            row[n] = shape == ONE_CLASS || row[n] > 0;
        for (size_t j = 0; shape == UNSCALED && j < n; j++)
            row[j] *= pow(10, (double)(j % 5) * 3 - 6);
        row[1] = shape == COLLINEAR       ? row[0] + 1e-6 * row[1]
                 : shape == CONSTANT      ? 7
                 : shape == FAR_FROM_ZERO ? row[1] + 1e5
                                          : row[1];
    }
    return data;
}

static setup *load(const pooled *data)
{
    return lone_load(sandbox_text("type = %s", config_cost_name(data->type)), pooled_text(data));
}

/* The largest entry of the subproblem's gradient at the answer, against the sizes of its terms. */
static double solve(const setup *node, const pooled *data, const qudrc_subproblem *subproblem,
                    double *x)
{
    const qudrc_cost *cost = &node->options.problem.cost;
    qudrc_error error = {0};
    ck_assert_msg(cost->minimise(cost->self, subproblem, x, &error), "%s", error.message);
    long double gradient[MOST_FEATURES + 1], sizes[MOST_FEATURES + 1], size = 0;
    pooled_loss(data, x, gradient, sizes);
    double worst = 0;
    for (size_t j = 0; j <= data->features; j++) {
        long double left = gradient[j] + lone_pull(subproblem, data->features + 1, x, j, &size);
        double share = (double)(fabsl(left) / (sizes[j] + size));
        worst = share <= worst ? worst : share;
        ck_assert(isfinite(worst));
    }
    return worst;
}

START_TEST(random_subproblems_are_solved_to_rounding)
{
    uint64_t random = (uint64_t)_i;
    kind shape = (kind)(_i / 3 % KINDS);
    size_t n = shape == WIDE ? 220 : 3 + base_random_below(&random, 10);
    size_t rows = shape == WIDE ? 12 : shape == FEW_ROWS ? 2 : 20 + base_random_below(&random, 150);
    pooled data =
        random_table((config_cost_type)(CONFIG_LEAST_SQUARES + _i % 3), shape, rows, n, &random);
    setup *node = load(&data);
    double zero[MOST_FEATURES + 1] = {0}, x[MOST_FEATURES + 1];
    for (size_t j = 0; j <= n; j++)
        x[j] = 1e6 * (base_random_unit(&random) - 0.5);
    for (int metrics = 0; metrics < 2; metrics++) {
        bool dense = shape != WIDE && base_random_below(&random, 2);
        double stiffness = pow(10, 2 - (double)base_random_below(&random, dense ? 4 : 8));
        double reach = pow(10, base_random_below(&random, 4));
        qudrc_subproblem subproblem = lone_subproblem(node, zero, dense, stiffness, reach, &random);
        for (int rounds = 0; rounds < 3; rounds++) {
            double left = solve(node, &data, &subproblem, x);
            /* Where Q is nearly singular too, the rounding of Q(x - centre) moves x itself. */
            ck_assert_msg(left < (shape == COLLINEAR && dense ? 1e-9 : 1e-11),
                          "seed %d: %g of the gradient is left", _i, left);
            subproblem.new_metric = false;
            ((double *)subproblem.centre)[rounds] *= 1 - pow(1e-3, rounds) / 2;
        }
        lone_subproblem_free(&subproblem);
    }
    setup_free(node);
    free(data.cells);
}
END_TEST

/* The Gram matrix has a condition of 1e12, so the normal equations would give four digits. */
START_TEST(collinear_least_squares_keeps_its_digits)
{
    uint64_t random = 1;
    pooled data = random_table(CONFIG_LEAST_SQUARES, COLLINEAR, _i ? 30000 : 100, 3, &random);
    const double truth[] = {2, -1, 0.5, 3}, zero[4] = {0}, soft[] = {1e-22, 1e-22, 1e-22, 1e-22};
    for (size_t i = 0; i < data.rows; i++) {
        double *row = pooled_row(&data, i);
        row[3] = truth[0] * row[0] + truth[1] * row[1] + truth[2] * row[2] + truth[3];
    }
    setup *node = load(&data);
    double x[4] = {0};
    solve(node, &data, &(qudrc_subproblem){zero, zero, NULL, soft, true, false}, x);
    for (size_t j = 0; j < 4; j++)
        ck_assert_double_eq_tol(x[j], truth[j], 1e-8);
    setup_free(node);
    free(data.cells);
}
END_TEST

/* A large table may leave an error in proportion to its move, so it must vanish at a standstill. */
START_TEST(a_large_table_settles_to_rounding)
{
    uint64_t random = 2;
    pooled data = random_table(CONFIG_LOGISTIC, PLAIN, 25000, 40, &random);
    for (size_t i = 0; i < data.rows * 41; i++)
        data.cells[i] = round(data.cells[i] * 4) / 4;
    setup *node = load(&data);
    double x[41] = {0};
    qudrc_subproblem subproblem = lone_subproblem(node, x, true, 1, 10, &random);
    ck_assert_double_lt(solve(node, &data, &subproblem, x), 1e-4);
    subproblem.new_metric = false;
    solve(node, &data, &subproblem, x);
    solve(node, &data, &subproblem, x);
    ck_assert_double_lt(solve(node, &data, &subproblem, x), 1e-12);
    lone_subproblem_free(&subproblem);
    setup_free(node);
    free(data.cells);
}
END_TEST

START_TEST(value_and_curvature_are_the_losses)
{
    uint64_t random = 3;
    config_cost_type type = (config_cost_type)(CONFIG_LEAST_SQUARES + _i % 3);
    pooled data = random_table(type, PLAIN, _i < 3 ? 300 : 30000, 3, &random);
    setup *node = load(&data);
    const qudrc_cost *cost = &node->options.problem.cost;
    double z[] = {0.3, -0.2, 0.1, 0.5}, dense[16], diagonal[4];
    long double below[4], above[4], sizes[4];
    double loss = (double)pooled_loss(&data, z, below, sizes);
    ck_assert_double_eq_tol(cost->value(cost->self, z), loss, 1e-12 * loss);
    qudrc_error error;
    ck_assert(cost->curvature(cost->self, z, true, dense, &error));
    ck_assert(cost->curvature(cost->self, z, false, diagonal, &error));
    z[2] += 1e-6;
    pooled_loss(&data, z, above, sizes);
    for (size_t j = 0; j < 4; j++) {
        ck_assert_double_eq_tol(dense[j * 5], diagonal[j], 1e-12 * diagonal[j]);
        if (type != CONFIG_HUBER)
            ck_assert_double_eq_tol(dense[8 + j], (double)(above[j] - below[j]) / 1e-6,
                                    1e-5 * dense[10]);
    }
    setup_free(node);
    free(data.cells);
}
END_TEST

START_TEST(a_singular_quadratic_is_solved)
{
    setup *node = lone_load("type = quadratic", "1,1,0,-2\n1,1,0,-2\n0,0,0,4\n");
    const qudrc_cost *cost = &node->options.problem.cost;
    double zero[3] = {0}, metric[] = {2, 2, 2}, x[3] = {0};
    qudrc_error error;
    ck_assert(cost->minimise(cost->self, &(qudrc_subproblem){zero, zero, NULL, metric, true, false},
                             x, &error));
    ck_assert_double_eq_tol(x[0], 0.5, 1e-15);
    ck_assert_double_eq_tol(x[1], 0.5, 1e-15);
    ck_assert_double_eq_tol(x[2], -2, 1e-15);
    ck_assert_double_eq_tol(cost->value(cost->self, x), -9.5, 1e-14);
    setup_abort(node);
    ck_assert(!cost->minimise(
        cost->self, &(qudrc_subproblem){zero, zero, NULL, metric, true, false}, x, &error));
    setup_free(node);
}
END_TEST

static const char *const bad_quadratics[][2] = {
    {"1,2,0\n2,1,0\n", "not convex"},
    {"1,0,0\n0,-1e-9,0\n", "not convex"},
    {"0,1e-3,0\n1e-3,1,0\n", "not convex"},
    {"2,1,0\n0,2,0\n", "not symmetric: row 2, column 1"},
    {"2,0,0\n0,nan,0\n", "data.csv:2: column 2"},
    {"nan,0,0\n0,1,0\n", "data.csv:1: column 1"},
    {"2,0,inf\n0,1,0\n", "data.csv:1: column 3"},
    {"2,0,1\n0,1e999,0\n", "data.csv:2: column 2"},
    {"2,0\n0,2\n", "n rows of n + 1"},
};

START_TEST(a_bad_quadratic_is_refused)
{
    assert_contains(lone_refusal("type = quadratic", bad_quadratics[_i][0]), bad_quadratics[_i][1]);
}
END_TEST

START_TEST(bounds_spare_the_intercept)
{
    const char *data = "a,b,y\n1,2,3\n";
    setup *node = lone_load("type = huber\nlower = -1\nupper = 2, none", data);
    const qudrc_problem *problem = &node->options.problem;
    ck_assert(problem->lower[0] == -1 && problem->lower[1] == -1 && problem->lower[2] == -INFINITY);
    ck_assert(problem->upper[0] == 2 && problem->upper[1] == INFINITY &&
              problem->upper[2] == INFINITY);
    setup_free(node);
    assert_contains(lone_refusal("type = huber\nlower = 1,2,3", data),
                    "each of the 2 coefficients");
    assert_contains(lone_refusal("type = huber\nlower = 1\nupper = 0", data), "between cost.lower");
}
END_TEST

static uint64_t fingerprint(const char *cost_lines, const char *data)
{
    setup *node = lone_load(cost_lines, data);
    uint64_t found = node->fingerprint;
    setup_free(node);
    return found;
}

START_TEST(the_fingerprint_follows_content_not_format)
{
    const char *data = "a,y\n1.5,2\n3,4\n";
    uint64_t first = fingerprint("type = huber", data);
    ck_assert(first == fingerprint("type = huber", "a;y\r\n1,50;2\r\n3;4"));
    ck_assert(first != fingerprint("type = huber", "a,y\n1.5,4\n3,2\n"));
    ck_assert(first != fingerprint("type = huber\nthreshold = 2", data));
    ck_assert(first != fingerprint("type = huber\nl1 = 2", data));
    ck_assert(fingerprint("type = huber\nlower = 0", data) !=
              fingerprint("type = huber\nupper = 0", data));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("cost", &tests);
    tcase_add_loop_test(tests, random_subproblems_are_solved_to_rounding, 0, SEEDS);
    tcase_add_loop_test(tests, collinear_least_squares_keeps_its_digits, 0, 2);
    tcase_add_test(tests, a_large_table_settles_to_rounding);
    tcase_add_loop_test(tests, value_and_curvature_are_the_losses, 0, 4);
    tcase_add_test(tests, a_singular_quadratic_is_solved);
    tcase_add_loop_test(tests, a_bad_quadratic_is_refused, 0, BASE_COUNT(bad_quadratics));
    tcase_add_test(tests, bounds_spare_the_intercept);
    tcase_add_test(tests, the_fingerprint_follows_content_not_format);
    return suite;
}

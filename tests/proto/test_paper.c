/* The paper's experiment (section VI) against centralised RC-ALADIN, equations (6), in doubles. */
#include "tests/support/scenario.h"
#include "tests/support/suite.h"

#include <lapacke.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { NODES = 20, DIMENSION = 20, ROUNDS = 600, FLOOR_ROUNDS = 50, PLAIN_ROUNDS = 12 };

typedef struct {
    double optimum[DIMENSION];
    double errors[ROUNDS]; /* the sum over nodes of |x_i - z*| */
} convergence;

static double distance(const double *a, const double *b)
{
    double sum = 0;
    for (int j = 0; j < DIMENSION; j++)
        sum += (a[j] - b[j]) * (a[j] - b[j]);
    return sqrt(sum);
}

static void add_error(void *cluster, sim_host *host, const qudrc_round *round)
{
    (void)host;
    convergence *seen = ((scenario *)cluster)->context;
    seen->errors[round->round - 1] += distance(round->x, seen->optimum);
}

static scenario *run_nodes(qudrc_averaging engine, double level, uint32_t rounds, convergence *seen)
{
    qudrc_solver solver = qudrc_solver_paper();
    solver.averaging = engine;
    solver.delta = level;
    solver.tolerance = 0;
    solver.max_rounds = rounds;
    scenario *run = scenario_new(SHAPE_REGULAR, NODES, DIMENSION, solver, 1);
    *seen = (convergence){0};
    scenario_optimum(run, UINT64_MAX, seen->optimum);
    run->context = seen;
    run->world->observer.round = add_error;
    scenario_run(run, (sim_faults){0});
    ck_assert(scenario_same_bits(run, run));
    return run;
}

/* (6a), with rho = 1. */
static void minimise(const scenario_node *node, const double *z, const double *lambda, double *x)
{
    double matrix[DIMENSION * DIMENSION];
    memcpy(matrix, node->hessian, sizeof matrix);
    for (int j = 0; j < DIMENSION; j++) {
        matrix[j * DIMENSION + j] += 1;
        x[j] = z[j] - lambda[j] - node->linear[j];
    }
    ck_assert(!LAPACKE_dposv(LAPACK_COL_MAJOR, 'L', DIMENSION, 1, matrix, DIMENSION, x, DIMENSION));
}

static void run_centrally(const scenario *problem, convergence *exact)
{
    double z[NODES][DIMENSION], lambda[NODES][DIMENSION], x[NODES][DIMENSION], g[NODES][DIMENSION];
    *exact = (convergence){0};
    scenario_optimum(problem, UINT64_MAX, exact->optimum);
    for (int i = 0; i < NODES; i++)
        qudrc_random_start(1, problem->nodes[i].name, DIMENSION, z[i], lambda[i]);
    for (int round = 0; round < ROUNDS; round++) {
        double mean[DIMENSION] = {0};
        for (int i = 0; i < NODES; i++) {
            minimise(&problem->nodes[i], z[i], lambda[i], x[i]);
            exact->errors[round] += distance(x[i], exact->optimum);
            for (int j = 0; j < DIMENSION; j++) {
                g[i][j] = z[i][j] - x[i][j] - lambda[i][j]; /* (6b) */
                mean[j] += (x[i][j] - g[i][j]) / NODES;     /* (6c) */
            }
        }
        for (int i = 0; i < NODES; i++) {
            for (int j = 0; j < DIMENSION; j++) {
                z[i][j] = mean[j];
                lambda[i][j] = x[i][j] - mean[j] - g[i][j]; /* (6d) */
            }
        }
    }
}

static double error_floor(const convergence *seen)
{
    double sum = 0;
    for (int round = ROUNDS - FLOOR_ROUNDS; round < ROUNDS; round++)
        sum += seen->errors[round];
    return sum / FLOOR_ROUNDS;
}

/* The full runs take the tree engine, whose integers are those of Algorithm 2, as shown below. */
START_TEST(the_error_follows_the_central_one_down_to_a_floor_set_by_the_level)
{
    double level = pow(10, -3 - _i);
    convergence seen, exact;
    scenario *run = run_nodes(QUDRC_TREE, level, ROUNDS, &seen);
    run_centrally(run, &exact);
    double floor = error_floor(&seen);
    printf("level %.0e: floor %.1e\n", level, floor);
    ck_assert_double_gt(floor, 20 * level);
    ck_assert_double_lt(floor, 80 * level);
    ck_assert_double_lt(error_floor(&exact), floor / 4);
    int round = 0;
    for (; exact.errors[round] > 10 * floor; round++) {
        ck_assert_double_eq_tol(seen.errors[round] / exact.errors[round], 1, 0.1);
        if (round >= 100) /* linearly: each hundred rounds take off a fixed share at least */
            ck_assert_double_lt(seen.errors[round], seen.errors[round - 100] / 4);
    }
    ck_assert_int_gt(round, 30);
    scenario_free(run);
}
END_TEST

START_TEST(algorithm_2_as_printed_gives_the_same_rounds)
{
    convergence plain, tree;
    scenario *printed = run_nodes(QUDRC_FQAC_PLAIN, pow(10, -3 - _i), PLAIN_ROUNDS, &plain);
    scenario *summed = run_nodes(QUDRC_TREE, pow(10, -3 - _i), PLAIN_ROUNDS, &tree);
    ck_assert(scenario_same_bits(printed, summed));
    for (int round = 0; round < PLAIN_ROUNDS; round++)
        ck_assert_double_eq_tol(plain.errors[round], tree.errors[round], 1e-12);
    scenario_free(printed);
    scenario_free(summed);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("paper", &tests);
    tcase_add_loop_test(tests, the_error_follows_the_central_one_down_to_a_floor_set_by_the_level,
                        0, 3);
    tcase_add_loop_test(tests, algorithm_2_as_printed_gives_the_same_rounds, 0, 3);
    return suite;
}

/* cluster.variables = union, on simulated clusters whose nodes each name a few of the variables. */
#include "proto/base/cholesky.h"
#include "proto/base/names.h"
#include "tests/support/sandbox.h"
#include "tests/support/scenario.h"
#include "tests/support/suite.h"

#include <lapacke.h>
#include <math.h>
#include <string.h>

enum { NODES = 7, OWN = 3, POOL = 2 * NODES + 1 };

static const char *const pool[POOL] = {"a", "b", "c", "d", "e", "f", "g", "h",
                                       "i", "j", "k", "l", "m", "n", "o"};

typedef struct {
    qudrc_outcome outcome;
    uint32_t rounds;
    const char *reason;
    size_t dimension;
    double z[POOL]; /* by place in the pool */
    double saved[2 * POOL];
    name_list saved_names;
    qudrc_iterate iterate;
} seen;

static seen results[NODES];

static void on_result(void *self, sim_host *host, const qudrc_result *result)
{
    (void)self;
    seen *own = &results[host->index];
    own->outcome = result->outcome;
    own->rounds = result->rounds;
    own->reason = sandbox_text("%s", result->reason);
    own->dimension = result->dimension;
    memset(own->z, 0, sizeof own->z);
    for (size_t j = 0; j < result->dimension; j++)
        own->z[(result->names[j][0] | ' ') - 'a'] = result->z[j];
}

static void on_round(void *self, sim_host *host, const qudrc_round *round)
{
    (void)self;
    seen *own = &results[host->index];
    size_t size = round->iterate.dimension * sizeof(double);
    names_copy(&own->saved_names, round->iterate.names, round->iterate.dimension);
    own->iterate = round->iterate;
    own->iterate.z = memcpy(own->saved, round->iterate.z, size);
    own->iterate.lambda = memcpy(own->saved + POOL, round->iterate.lambda, size);
    own->iterate.names = own->saved_names.items;
}

/* A chain: each node shares one variable with the next. */
static scenario *chain(shape_kind kind, qudrc_solver solver)
{
    solver.tolerance = 1e-9;
    solver.max_rounds = 20000;
    scenario *cluster = scenario_new(kind, NODES, OWN, solver, 5);
    for (size_t i = 0; i < NODES; i++) {
        qudrc_problem *problem = &cluster->nodes[i].options.problem;
        problem->partial = true;
        problem->names = pool + 2 * i;
        problem->l2 = 1;
    }
    cluster->world->observer.result = on_result;
    cluster->world->observer.round = on_round;
    return cluster;
}

static void release(scenario *cluster)
{
    scenario_free(cluster);
    for (size_t i = 0; i < NODES; i++)
        names_free(&results[i].saved_names);
}

/* The first `count` nodes must have the optimum of their costs, with the same bits. */
static void expect_optimum(const scenario *cluster, size_t count, size_t dimension)
{
    double sum[POOL][POOL] = {{0}}, z[POOL] = {0};
    for (size_t j = 0; j < POOL; j++)
        sum[j][j] = 1;
    for (size_t i = 0; i < count; i++) {
        const scenario_node *node = &cluster->nodes[i];
        const char *const *names = node->options.problem.names;
        for (size_t j = 0; j < OWN; j++) {
            int row = (names[j][0] | ' ') - 'a';
            z[row] -= node->linear[j];
            for (size_t k = 0; k < OWN; k++)
                sum[row][(names[k][0] | ' ') - 'a'] += node->hessian[j * OWN + k];
        }
    }
    ck_assert_int_eq(LAPACKE_dposv(LAPACK_ROW_MAJOR, 'L', POOL, 1, *sum, POOL, z, 1), 0);
    for (size_t i = 0; i < count; i++) {
        ck_assert_msg(results[i].outcome == QUDRC_CONVERGED, "%s", results[i].reason);
        ck_assert_uint_eq(results[i].dimension, dimension);
        ck_assert_mem_eq(results[i].z, results[0].z, sizeof z);
    }
    ck_assert_double_lt(vector_distance(results[0].z, z, POOL), 1e-6);
}

START_TEST(nodes_that_name_a_few_variables_each_find_the_optimum_of_all)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.rho_kind = (qudrc_rho)_i;
    solver.rho = _i == QUDRC_RHO_FIXED;
    solver.random_start = _i % 2;
    solver.averaging = QUDRC_TREE;
    scenario *cluster = chain(SHAPE_RING, solver);
    cluster->nodes[3].options.problem.names = (const char *const[]){"I", "a", "H"};
    scenario_run(cluster, (sim_faults){.loss = 0.1});
    expect_optimum(cluster, NODES, POOL);
    release(cluster);
}
END_TEST

START_TEST(the_union_follows_members_and_reloads)
{
    scenario *cluster = chain(SHAPE_COMPLETE, qudrc_solver_defaults());
    for (size_t i = 0; i < NODES; i++) {
        cluster->nodes[i].options.stay = true;
        cluster->nodes[i].options.min_nodes = 2;
    }
    scenario_connect(cluster, (sim_faults){0});
    scenario_start(cluster);
    sim_run(cluster->world, 30 * SECOND);
    expect_optimum(cluster, NODES, POOL);
    sim_stop(&cluster->world->hosts[NODES - 1]);
    sim_run(cluster->world, 60 * SECOND);
    expect_optimum(cluster, NODES - 1, POOL - 2);
    cluster->nodes[0].options.problem.names = (const char *const[]){"o", "b", "a"};
    scenario_connect(cluster, (sim_faults){0});
    sim_run(cluster->world, 90 * SECOND);
    expect_optimum(cluster, NODES - 1, POOL - 1);
    release(cluster);
}
END_TEST

START_TEST(a_checkpoint_keeps_the_variables_of_other_nodes)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.rho_kind = QUDRC_RHO_FIXED;
    solver.rho = 1;
    solver.averaging = QUDRC_TREE;
    scenario *cluster = chain(SHAPE_RING, solver);
    scenario_run(cluster, (sim_faults){0});
    uint32_t cold_rounds = results[0].rounds;
    qudrc_error error;
    for (size_t i = 0; i < NODES; i++)
        ck_assert(sim_start(&cluster->world->hosts[i], &results[i].iterate, &error));
    sim_run(cluster->world, QUDRC_NEVER);
    expect_optimum(cluster, NODES, POOL);
    ck_assert_uint_lt(3 * results[0].rounds, cold_rounds);
    release(cluster);
}
END_TEST

START_TEST(a_bound_holds_on_nodes_that_do_not_name_its_variable)
{
    scenario *cluster = chain(SHAPE_RING, qudrc_solver_defaults());
    cluster->nodes[2].options.problem.lower = (const double[]){-INFINITY, 40.1, -INFINITY};
    scenario_run(cluster, (sim_faults){0});
    for (size_t i = 0; i < NODES; i++)
        ck_assert(results[i].outcome == QUDRC_CONVERGED && results[i].z['f' - 'a'] == 40.1);
    release(cluster);
}
END_TEST

START_TEST(contradictions_are_named)
{
    static const char *const reasons[] = {"the bounds of \"e\"", "cluster.variables: n",
                                          "the role of \"g\"", "on n2: two variables are named"};
    scenario *cluster = chain(SHAPE_RING, qudrc_solver_defaults());
    qudrc_problem *odd = &cluster->nodes[2].options.problem;
    odd->upper = _i == 0 ? (const double[]){1, INFINITY, INFINITY} : NULL;
    odd->partial = _i != 1;
    odd->intercept = _i == 2;
    odd->names = _i == 3 ? (const char *const[]){"e", "f", "F"} : odd->names;
    scenario_run(cluster, (sim_faults){0});
    for (size_t i = 0; i < NODES; i++) {
        ck_assert_int_eq(results[i].outcome, QUDRC_FAILED);
        assert_contains(results[i].reason, reasons[_i]);
    }
    release(cluster);
}
END_TEST

/* Each node learns its variables from the levels: its own is that of its own level. */
static bool take_levels(void *self, const char *const *levels, size_t count, qudrc_problem *problem,
                        qudrc_error *error)
{
    const scenario_node *node = self;
    problem->names = pool + 2 * strtoul(node->name + 1, NULL, 10);
    for (size_t j = 0; j < count; j++)
        if (strcmp(levels[j], pool[j]) != 0)
            return qudrc_fail(error, "level %zu is %s", j, levels[j]);
    return count == NODES + 1 || qudrc_fail(error, "there are %zu levels", count);
}

START_TEST(levels_are_united_before_variables)
{
    scenario *cluster = chain(SHAPE_RING, qudrc_solver_defaults());
    for (size_t i = 0; i < NODES; i++) {
        qudrc_problem *problem = &cluster->nodes[i].options.problem;
        problem->names = pool;
        problem->levels = pool + i;
        problem->level_count = i == 4 ? 0 : 2;
        problem->take_levels = take_levels;
    }
    scenario_run(cluster, (sim_faults){0});
    for (size_t i = 0; i < NODES; i++)
        cluster->nodes[i].options.problem.names = pool + 2 * i;
    expect_optimum(cluster, NODES, POOL);
    release(cluster);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("union", &tests);
    tcase_add_loop_test(tests, nodes_that_name_a_few_variables_each_find_the_optimum_of_all, 0, 4);
    tcase_add_test(tests, the_union_follows_members_and_reloads);
    tcase_add_test(tests, a_checkpoint_keeps_the_variables_of_other_nodes);
    tcase_add_test(tests, a_bound_holds_on_nodes_that_do_not_name_its_variable);
    tcase_add_loop_test(tests, contradictions_are_named, 0, 4);
    tcase_add_test(tests, levels_are_united_before_variables);
    return suite;
}

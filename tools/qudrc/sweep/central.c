/* RC-ALADIN, equations (6a) to (6d): a coordinator averages real numbers. It uses the nodes' own
 * costs and starting points, and is what the paper's Figure 1 compares with. */
#include "tools/qudrc/sim/folder.h"
#include "tools/qudrc/sweep/trial.h"

#include <math.h>
#include <string.h>

typedef struct {
    setup *const *nodes;
    size_t count, dimension;
    double *x, *z, *lambda, *gradient; /* a row for each node */
    double *rho, *mean;                /* one row */
} coordinator;

static bool same_columns(const qudrc_problem *a, const qudrc_problem *b)
{
    if (a->dimension != b->dimension)
        return false;
    for (size_t j = 0; a->names && b->names && j < a->dimension; j++)
        if (!text_same(a->names[j], b->names[j]))
            return false;
    return true;
}

static bool check_nodes(const sim_folder *folder, qudrc_error *error)
{
    for (size_t i = 0; i < folder->count; i++) {
        const qudrc_options *node = &folder->setups[i]->options;
        const qudrc_problem *problem = &node->problem;
        if (node->solver.rho_kind != QUDRC_RHO_FIXED || node->solver.relaxation != 1)
            return qudrc_fail(error, "the central engine is RC-ALADIN as published, with a number "
                                     "for rho and no relaxation: add --set solver.preset=paper");
        if (problem->l1 || problem->l2 || problem->lower || problem->upper)
            return qudrc_fail(error, "the central engine takes no l1, l2 or bounds");
        for (size_t j = 0; problem->level_count && problem->names && j < problem->dimension; j++)
            if (strchr(problem->names[j], '='))
                return qudrc_fail(error, "the central engine takes no categories");
        if (!same_columns(problem, &folder->setups[0]->options.problem))
            return qudrc_fail(error, "the central engine needs the same columns, in the same "
                                     "order, on every node");
    }
    return true;
}

/* (6a) and (6b) on each node, and the sum of (6c). */
static bool solve_locally(coordinator *self, bool first, qudrc_error *error)
{
    size_t n = self->dimension;
    memset(self->mean, 0, n * sizeof *self->mean);
    for (size_t i = 0; i < self->count; i++) {
        const qudrc_cost *cost = &self->nodes[i]->options.problem.cost;
        double *x = self->x + i * n, *g = self->gradient + i * n;
        qudrc_subproblem local = {.centre = self->z + i * n,
                                  .linear = self->lambda + i * n,
                                  .diagonal = self->rho,
                                  .new_metric = first};
        if (!cost->minimise(cost->self, &local, x, error))
            return false;
        for (size_t j = 0; j < n; j++) {
            g[j] = self->rho[j] * (local.centre[j] - x[j]) - local.linear[j];
            self->mean[j] += (x[j] - g[j] / self->rho[j]) / (double)self->count;
        }
    }
    return true;
}

/* (6c) and (6d). Returns the largest entry of z. */
static double coordinate(coordinator *self, const json_t *optimum, convergence_point *point)
{
    size_t n = self->dimension;
    double largest = 0, *of = point->of;
    of[CONVERGENCE_ERROR] = 0;
    for (size_t i = 0; i < self->count; i++) {
        of[CONVERGENCE_ERROR] += convergence_distance(self->x + i * n, n, optimum);
        for (size_t j = 0, k = i * n; j < n; j++, k++) {
            of[CONVERGENCE_DUAL] = fmax(of[CONVERGENCE_DUAL], fabs(self->mean[j] - self->z[k]));
            of[CONVERGENCE_PRIMAL] = fmax(of[CONVERGENCE_PRIMAL], fabs(self->mean[j] - self->x[k]));
            largest = fmax(largest, fabs(self->mean[j]));
            self->z[k] = self->mean[j];
            self->lambda[k] = self->rho[j] * (self->x[k] - self->z[k]) - self->gradient[k];
        }
    }
    return largest;
}

static bool iterate(coordinator *self, trial *run, qudrc_error *error)
{
    const qudrc_solver *solver = &self->nodes[0]->options.solver;
    size_t n = self->dimension;
    for (size_t j = 0; j < n; j++)
        self->rho[j] = solver->rho;
    for (size_t i = 0; solver->random_start && i < self->count; i++)
        qudrc_random_start(solver->seed, self->nodes[i]->options.name, n, self->z + i * n,
                           self->lambda + i * n);
    bool converged = false;
    while (!converged && run->progress.count < solver->max_rounds) {
        if (!solve_locally(self, run->progress.count == 0, error))
            return false;
        convergence_point *point = convergence_append(&run->progress);
        point->of[CONVERGENCE_ROUND] = (double)run->progress.count;
        double bound = solver->tolerance * coordinate(self, run->optimum, point);
        converged = fmax(point->of[CONVERGENCE_PRIMAL], point->of[CONVERGENCE_DUAL]) < bound;
    }
    json_t *z = json_array();
    for (size_t j = 0; j < n; j++)
        json_array_append_new(z, emit_real(self->z[j]));
    run->result.report =
        json_pack("{si ss ss sI so}", "version", REPORT_VERSION, "engine", GRID_CENTRAL, "status",
                  qudrc_outcome_name(converged ? QUDRC_CONVERGED : QUDRC_MAX_ROUNDS), "rounds",
                  (json_int_t)run->progress.count, "z", z);
    return true;
}

bool trial_central(trial *self, qudrc_error *error)
{
    sim_folder folder;
    bool ok = sim_folder_load(&folder, self->run->cluster, &self->overrides, 1, &(sim_faults){0},
                              error) &&
              check_nodes(&folder, error);
    if (ok) {
        size_t n = folder.setups[0]->options.problem.dimension, rows = folder.count * n;
        double *block = base_alloc(4 * folder.count + 2, n * sizeof *block);
        coordinator centre = {.nodes = folder.setups,
                              .count = folder.count,
                              .dimension = n,
                              .x = block,
                              .z = block + rows,
                              .lambda = block + 2 * rows,
                              .gradient = block + 3 * rows,
                              .rho = block + 4 * rows,
                              .mean = block + 4 * rows + n};
        ok = iterate(&centre, self, error);
        free(block);
    }
    sim_folder_free(&folder);
    return ok;
}

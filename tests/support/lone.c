#include "tests/support/lone.h"

#include "daemon/config/key.h"

#include <check.h>
#include <math.h>
#include <sys/stat.h>

const char *lone_write(const char *cost_lines, const char *data)
{
    char key[KEY_TEXT_BYTES];
    key_generate(key);
    chmod(sandbox_write(sandbox_path("lone.key"), key), 0600);
    if (data)
        sandbox_write(sandbox_path("data.csv"), data);
    return sandbox_write(
        sandbox_path("lone.conf"),
        sandbox_text("[node]\nout = 127.0.0.1\nkey_file = lone.key\n[cost]\n%s%s\n",
                     data ? "data = data.csv\n" : "", cost_lines));
}

setup *lone_load(const char *cost_lines, const char *data)
{
    qudrc_error error = {0};
    setup *node = setup_load(lone_write(cost_lines, data), NULL, 0, &error);
    ck_assert_msg(node != NULL, "%s", error.message);
    return node;
}

const char *lone_refusal(const char *cost_lines, const char *data)
{
    qudrc_error error = {0};
    ck_assert_msg(!setup_load(lone_write(cost_lines, data), NULL, 0, &error),
                  "loaded: %s with %.200s", cost_lines, data ? data : "no data");
    return sandbox_text("%s", error.message);
}

qudrc_subproblem lone_subproblem(const setup *node, const double *start, bool dense,
                                 double stiffness, double reach, uint64_t *random)
{
    const qudrc_cost *cost = &node->options.problem.cost;
    size_t n = node->options.problem.dimension, count = dense ? n * n : n;
    double *centre = base_alloc(2 * n + count, sizeof(double));
    double *linear = centre + n, *metric = linear + n;
    qudrc_error error = {0};
    ck_assert_msg(cost->curvature(cost->self, start, dense, metric, &error), "%s", error.message);
    for (size_t j = 0; j < n; j++) {
        double *diagonal = &metric[dense ? j * n + j : j];
        *diagonal = *diagonal > 0 ? *diagonal * (1 + 1e-12) : 1;
        centre[j] = start[j] + reach * (2 * base_random_unit(random) - 1) / sqrt(*diagonal);
    }
    for (size_t k = 0; k < count; k++)
        metric[k] *= stiffness;
    qudrc_subproblem made = {centre, linear, dense ? metric : NULL, dense ? NULL : metric,
                             true,   false};
    /* In the range of Q, as a multiplier is. */
    long double size = 0;
    for (size_t j = 0; j < n; j++)
        linear[j] = (double)lone_pull(&made, n, start, j, &size) / 3;
    return made;
}

void lone_subproblem_free(qudrc_subproblem *self)
{
    free((void *)self->centre);
}

long double lone_pull(const qudrc_subproblem *subproblem, size_t n, const double *x, size_t j,
                      long double *size)
{
    long double pull = subproblem->linear[j];
    *size = fabsl(pull);
    for (size_t k = subproblem->dense ? 0 : j; k < (subproblem->dense ? n : j + 1); k++) {
        long double entry =
            subproblem->dense ? subproblem->dense[j * n + k] : subproblem->diagonal[j];
        pull += entry * ((long double)x[k] - subproblem->centre[k]);
        *size += fabsl(entry) * (fabs(x[k]) + fabs(subproblem->centre[k]));
    }
    return pull;
}

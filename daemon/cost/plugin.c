/* cost.type = plugin: a shared object built against daemon/qudrc_plugin.h. */
#include "daemon/cost/cost.h"
#include "daemon/minimise/differences.h"
#include "daemon/minimise/matrix.h"
#include "daemon/minimise/newton.h"
#include "daemon/minimise/quasi_newton.h"
#include "daemon/qudrc_plugin.h"
#include "daemon/system/library.h"

#include <math.h>
#include <string.h>

#define QUOTED(name) #name
#define SYMBOL(name) QUOTED(name)

enum {
    MOST_POLISHED = QUDRC_MAX_AUTO_DENSE, /* variables, for Newton steps on a difference Hessian */
    MOST_PROBED = 10000,                  /* for a curvature that costs 2n gradients */
};

typedef struct {
    library *library;
    qudrc_plugin api;
    bool opened;
    newton solver;
} plugin;

static double evaluate(void *context, const double *x, double *gradient)
{
    const qudrc_plugin *api = &((plugin *)context)->api;
    memset(gradient, 0, api->dimension * sizeof(double));
    return api->evaluate(api->self, x, gradient);
}

static void hessian(void *context, const double *x, double *out)
{
    const plugin *self = context;
    size_t n = self->api.dimension;
    memset(out, 0, n * n * sizeof(double));
    if (self->api.hessian)
        self->api.hessian(self->api.self, x, out);
    else
        differences_hessian(&self->solver.f, x, true, out);
}

/* z may lie outside this node's domain; its own last answer does not. */
static const double *inside(plugin *self, const double *z)
{
    if (isfinite(newton_value(&self->solver, z)))
        return z;
    return self->solver.warm || !self->api.start ? self->solver.at.x : self->api.start;
}

static void full_hessian(plugin *self, const double *z, double *out)
{
    size_t n = self->api.dimension;
    hessian(self, z, out);
    if (!matrix_all_finite(out, n * n))
        differences_hessian(&self->solver.f, z, true, out);
    matrix_mirror(out, n);
}

static bool true_hessian(void *context, const double *x, double caution, double *out,
                         qudrc_error *error)
{
    (void)caution;
    (void)error;
    plugin *self = context;
    full_hessian(self, inside(self, x), out);
    newton_adopt_hessian(&self->solver, out);
    return true;
}

static void product(void *context, const double *x, const double *v, double *out)
{
    differences_product(&((plugin *)context)->solver.f, x, v, out);
}

static bool curvature(void *context, const double *z, bool dense, double *out, qudrc_error *error)
{
    (void)error;
    plugin *self = context;
    size_t n = self->api.dimension;
    if (dense) {
        full_hessian(self, inside(self, z), out);
        matrix_make_semidefinite(out, n);
        return true;
    }
    differences_hessian(&self->solver.f, inside(self, z), false, out);
    for (size_t j = 0; j < n; j++)
        out[j] = fabs(out[j]);
    return true;
}

static bool minimise(void *context, const qudrc_subproblem *subproblem, double *x,
                     qudrc_error *error)
{
    plugin *self = context;
    if (!self->api.hessian && !subproblem->rough) {
        bool polished = self->api.dimension <= MOST_POLISHED;
        if (!quasi_newton_minimise(&self->solver.f, subproblem, !polished, x, error))
            return false;
        if (!polished)
            return true;
        self->solver.warm = false;
    }
    return newton_minimise(&self->solver, subproblem, x, error);
}

static double value(void *context, const double *z)
{
    return newton_value(&((plugin *)context)->solver, z);
}

static bool check(void *context, FILE *out, qudrc_error *error)
{
    const plugin *self = context;
    return differences_check(&self->solver.f, self->api.hessian != NULL, self->api.names, out,
                             error);
}

static void release(void *context)
{
    plugin *self = context;
    if (self->opened && self->api.close)
        self->api.close(self->api.self);
    library_close(self->library);
    newton_free(&self->solver);
    free(self);
}

static bool load(plugin *self, const config_cost *settings, qudrc_error *error)
{
    qudrc_error cause;
    self->library = library_open(settings->library, &cause);
    if (!self->library)
        return qudrc_fail(error, "cost.library: %s", cause.message);
    __typeof__(qudrc_plugin_open) *open_plugin =
        library_symbol(self->library, SYMBOL(qudrc_plugin_open));
    if (!open_plugin)
        return qudrc_fail(error,
                          "cost.library: %s is not a plugin of version %d: define "
                          "qudrc_plugin_open and build it against this release's qudrc_plugin.h",
                          settings->library, QUDRC_PLUGIN_VERSION);
    qudrc_plugin *api = &self->api;
    self->opened = open_plugin(api, settings->data, settings->argument);
    if (!self->opened)
        return qudrc_fail(error, "the plugin %s did not open: %.*s", settings->library,
                          (int)sizeof api->error, api->error[0] ? api->error : "it gave no reason");
    if (!api->evaluate || api->dimension < 1 || api->dimension > QUDRC_MAX_DIMENSION)
        return qudrc_fail(error, "the plugin %s must set evaluate, and a dimension from 1 to %d",
                          settings->library, QUDRC_MAX_DIMENSION);
    if (api->dimension > QUDRC_MAX_DENSE)
        api->hessian = NULL;
    return true;
}

bool cost_open_plugin(cost *out, const config *settings, qudrc_error *error)
{
    static const qudrc_derivatives derivatives = {evaluate, true_hessian, product, NULL};
    plugin *self = base_alloc(1, sizeof *self);
    out->problem.derivatives = &derivatives;
    out->problem.cost = (qudrc_cost){self, false, minimise, curvature, value};
    out->check = check;
    out->close = release;
    if (!load(self, &settings->cost, error))
        return false;
    size_t n = out->problem.dimension = self->api.dimension;
    if (n > MOST_PROBED) {
        out->problem.cost.curvature = NULL;
        out->problem.derivatives = NULL;
    }
    for (size_t j = 0; self->api.names && j < n; j++)
        text_list_add(&out->names, self->api.names[j] ? self->api.names[j] : "");
    newton_init(&self->solver,
                &(smooth){.self = self,
                          .dimension = n,
                          .hessian_price = self->api.hessian ? 1 + (double)n / 40 : 2 * (double)n,
                          .start = self->api.start,
                          .aborted = &out->aborted,
                          .evaluate = evaluate,
                          .hessian = hessian});
    cost_mix_file(out, settings->cost.library);
    cost_mix_file(out, settings->cost.data);
    cost_mix_text(out, settings->cost.argument);
    base_printf(&out->summary, "library    %s, solved by %s\n", settings->cost.library,
                self->api.hessian ? "Newton's method" : "L-BFGS");
    return true;
}

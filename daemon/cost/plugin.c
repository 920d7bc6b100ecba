/* cost.type = plugin: a shared object built against daemon/qudrc_plugin.h. */
#include "daemon/cost/differentiable.h"
#include "daemon/system/library.h"

#define QUOTED(name) #name
#define SYMBOL(name) QUOTED(name)

typedef struct {
    differentiable smooth_cost; /* first, as that module needs */
    library *library;
    bool opened;
} plugin;

static void release(void *context)
{
    plugin *self = context;
    const qudrc_plugin *api = &self->smooth_cost.api;
    if (self->opened && api->close)
        api->close(api->self);
    library_close(self->library);
    differentiable_free(&self->smooth_cost);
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
    qudrc_plugin *api = &self->smooth_cost.api;
    self->opened = open_plugin(api, settings->data, settings->argument);
    if (!self->opened)
        return qudrc_fail(error, "the plugin %s did not open: %.*s", settings->library,
                          (int)sizeof api->error, api->error[0] ? api->error : "it gave no reason");
    if (!api->evaluate || api->dimension < 1 || api->dimension > QUDRC_MAX_DIMENSION)
        return qudrc_fail(error, "the plugin %s must set evaluate, and a dimension from 1 to %d",
                          settings->library, QUDRC_MAX_DIMENSION);
    return true;
}

bool cost_open_plugin(cost *out, const config *settings, qudrc_error *error)
{
    plugin *self = base_alloc(1, sizeof *self);
    out->problem.cost.self = self;
    out->close = release;
    if (!load(self, &settings->cost, error))
        return false;
    differentiable_open(&self->smooth_cost, out);
    const qudrc_plugin *api = &self->smooth_cost.api;
    for (size_t j = 0; api->names && j < api->dimension; j++)
        text_list_add(&out->names, api->names[j] ? api->names[j] : "");
    cost_mix_file(out, settings->cost.library);
    cost_mix_file(out, settings->cost.data);
    cost_mix_text(out, settings->cost.argument);
    base_printf(&out->summary, "library    %s, solved by %s\n", settings->cost.library,
                api->hessian ? "Newton's method" : "L-BFGS");
    return true;
}

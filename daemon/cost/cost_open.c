/* Picks the file that opens a cost of the configured type. */
#include "daemon/cost/cost.h"

#include "daemon/system/blas.h"
#include "daemon/system/memory.h"

bool cost_open(cost *self, const config *settings, qudrc_error *error)
{
    static bool (*const openers[])(cost *, const config *, qudrc_error *) = {
        [CONFIG_QUADRATIC] = cost_open_quadratic, [CONFIG_LEAST_SQUARES] = cost_open_regression,
        [CONFIG_LOGISTIC] = cost_open_regression, [CONFIG_HUBER] = cost_open_regression,
        [CONFIG_POISSON] = cost_open_regression,  [CONFIG_MULTINOMIAL] = cost_open_regression,
        [CONFIG_PLUGIN] = cost_open_plugin,       [CONFIG_PROCESS] = cost_open_process};
    *self = (cost){.fingerprint = settings->cost.type};
    memory_blame(settings->cost.data ? settings->cost.data : settings->path);
    if (!blas_prepare(error) || !openers[settings->cost.type](self, settings, error))
        return false;
    self->problem.names = (const char *const *)self->names.items;
    for (size_t j = 0; j < self->names.count; j++)
        cost_mix_text(self, self->names.items[j]);
    return true;
}

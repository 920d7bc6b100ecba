/* Picks the file that opens a cost of the configured type. */
#include "daemon/cost/cost.h"

#include <dlfcn.h>

/* Daemons often share a machine, and the bits of a result would depend on the count of threads. */
static void use_one_blas_thread(void)
{
    if (getenv("OPENBLAS_NUM_THREADS") || getenv("OMP_NUM_THREADS"))
        return;
    void (*set_threads)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    if (set_threads)
        set_threads(1);
}

bool cost_open(cost *self, const config *settings, qudrc_error *error)
{
    static bool (*const openers[])(cost *, const config *, qudrc_error *) = {
        [CONFIG_QUADRATIC] = cost_open_quadratic, [CONFIG_LEAST_SQUARES] = cost_open_regression,
        [CONFIG_LOGISTIC] = cost_open_regression, [CONFIG_HUBER] = cost_open_regression,
        [CONFIG_PLUGIN] = cost_open_plugin,       [CONFIG_PROCESS] = cost_open_process};
    *self = (cost){.fingerprint = settings->cost.type};
    use_one_blas_thread();
    if (!openers[settings->cost.type](self, settings, error))
        return false;
    self->problem.names = (const char *const *)self->names.items;
    for (size_t j = 0; j < self->names.count; j++)
        cost_mix_text(self, self->names.items[j]);
    return true;
}

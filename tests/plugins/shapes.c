/* Costs for the tests of plugins. cost.argument is a dimension and some of these words:
 *   hessian        give the Hessian
 *   barrier        add -log(x) for each entry, so that the domain is x > 0
 *   bad-gradient, bad-hessian, nan, refuse
 * The cost is the sum of w_j cosh(x_j - j/n), with weights from 1 to 1e4, and of the squared
 * differences of neighbouring entries. */
#include "daemon/qudrc_plugin.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    size_t n;
    bool barrier, bad_gradient, bad_hessian, nan;
    double start[];
} shape;

static double weight(size_t j)
{
    return pow(10, (double)(j % 5));
}

static double evaluate(void *context, const double *x, double *gradient)
{
    const shape *self = context;
    double value = self->nan ? NAN : 0;
    for (size_t j = 0; j < self->n; j++) {
        double offset = x[j] - (double)j / (double)self->n, gap = j ? x[j] - x[j - 1] : 0;
        if (self->barrier && x[j] <= 0)
            return INFINITY;
        value += weight(j) * cosh(offset) + gap * gap / 2 - (self->barrier ? log(x[j]) : 0);
        gradient[j] = weight(j) * sinh(offset) + gap - (self->barrier ? 1 / x[j] : 0);
        gradient[j ? j - 1 : 0] -= gap;
    }
    gradient[1] *= self->bad_gradient ? 1.01 : 1;
    return value;
}

static void hessian(void *context, const double *x, double *out)
{
    const shape *self = context;
    size_t n = self->n;
    for (size_t j = 0; j < n; j++) {
        out[j * n + j] = weight(j) * cosh(x[j] - (double)j / (double)n) + (j > 0) + (j + 1 < n) +
                         (self->barrier ? 1 / (x[j] * x[j]) : 0);
        if (j && !self->bad_hessian)
            out[j * n + j - 1] = out[(j - 1) * n + j] = -1;
    }
}

bool qudrc_plugin_open(qudrc_plugin *plugin, const char *data, const char *argument)
{
    (void)data;
    size_t n = strtoul(argument, NULL, 10);
    shape *self = strstr(argument, "refuse") ? NULL : malloc(sizeof *self + n * sizeof(double));
    if (!self) {
        snprintf(plugin->error, sizeof plugin->error, "asked to refuse");
        return false;
    }
    *self =
        (shape){n, strstr(argument, "barrier") != NULL, strstr(argument, "bad-gradient") != NULL,
                strstr(argument, "bad-hessian") != NULL, strstr(argument, "nan") != NULL};
    for (size_t j = 0; j < n; j++)
        self->start[j] = 1;
    *plugin = (qudrc_plugin){.self = self,
                             .dimension = n,
                             .start = self->barrier ? self->start : NULL,
                             .evaluate = evaluate,
                             .hessian = strstr(argument, "hessian") ? hessian : NULL,
                             .close = free};
    return true;
}

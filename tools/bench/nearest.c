/* A plugin cost for long vectors: |x - c|^2 / 2, with c as raw doubles in cost.data. A cluster of
 * these finds the average of its c. */
#include "daemon/qudrc_plugin.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

typedef struct {
    size_t dimension;
    double c[];
} point;

static double evaluate(void *context, const double *x, double *gradient)
{
    const point *self = context;
    double value = 0;
    for (size_t j = 0; j < self->dimension; j++) {
        gradient[j] = x[j] - self->c[j];
        value += gradient[j] * gradient[j] / 2;
    }
    return value;
}

static point *read_point(FILE *file)
{
    struct stat info;
    point *self = fstat(fileno(file), &info) ? NULL : malloc(sizeof *self + (size_t)info.st_size);
    if (self)
        self->dimension =
            fread(self->c, sizeof(double), (size_t)info.st_size / sizeof(double), file);
    return self;
}

bool qudrc_plugin_open(qudrc_plugin *plugin, const char *data, const char *argument)
{
    (void)argument;
    FILE *file = data ? fopen(data, "rb") : NULL;
    point *self = file ? read_point(file) : NULL;
    if (file)
        fclose(file);
    if (self)
        *plugin = (qudrc_plugin){
            .self = self, .dimension = self->dimension, .evaluate = evaluate, .close = free};
    else
        snprintf(plugin->error, sizeof plugin->error, "cannot read cost.data");
    return self != NULL;
}

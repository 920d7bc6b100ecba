/* A quadratic cost, read from a shard of `qudrc init --quadratic`, that a test can hold up. While
 * the file SHARD.gate exists, evaluations past the number in it make SHARD.held and block. */
#include "daemon/qudrc_plugin.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { MOST = 8, LONGEST_LINE = 512, NAP_US = 5000 };

typedef struct {
    size_t n;
    double rows[MOST][MOST + 1];
    unsigned long evaluations;
    char gate[PATH_MAX], held[PATH_MAX];
} gated;

static bool is_held(const gated *self)
{
    char line[LONGEST_LINE];
    FILE *file = fopen(self->gate, "re");
    bool held =
        file && fgets(line, sizeof line, file) && self->evaluations > strtoul(line, NULL, 10);
    if (file)
        fclose(file);
    file = held ? fopen(self->held, "we") : NULL;
    if (file)
        fclose(file);
    return held;
}

static double evaluate(void *context, const double *x, double *gradient)
{
    gated *self = context;
    for (self->evaluations++; is_held(self);)
        usleep(NAP_US);
    double value = 0;
    for (size_t i = 0; i < self->n; i++) {
        double product = 0;
        for (size_t j = 0; j < self->n; j++)
            product += self->rows[i][j] * x[j];
        gradient[i] = product + self->rows[i][self->n];
        value += x[i] * (product / 2 + self->rows[i][self->n]);
    }
    return value;
}

static void hessian(void *context, const double *x, double *out)
{
    (void)x;
    const gated *self = context;
    for (size_t i = 0; i < self->n; i++)
        memcpy(out + i * self->n, self->rows[i], self->n * sizeof *out);
}

bool qudrc_plugin_open(qudrc_plugin *plugin, const char *data, const char *argument)
{
    (void)argument;
    gated *self = calloc(1, sizeof *self);
    FILE *file = self ? fopen(data, "re") : NULL;
    if (!file) {
        free(self);
        snprintf(plugin->error, sizeof plugin->error, "cannot read the shard");
        return false;
    }
    for (char line[LONGEST_LINE]; self->n < MOST && fgets(line, sizeof line, file); self->n++) {
        char *cursor = line;
        for (size_t j = 0; j <= MOST && cursor; j++)
            self->rows[self->n][j] = strtod(strsep(&cursor, ","), NULL);
    }
    fclose(file);
    snprintf(self->gate, sizeof self->gate, "%s.gate", data);
    snprintf(self->held, sizeof self->held, "%s.held", data);
    *plugin = (qudrc_plugin){.self = self,
                             .dimension = self->n,
                             .evaluate = evaluate,
                             .hessian = hessian,
                             .close = free};
    return true;
}

#include "tests/support/pooled.h"

#include "tests/support/sandbox.h"

#include <math.h>
#include <string.h>

pooled pooled_new(config_cost_type type, size_t rows, size_t features)
{
    return (pooled){type, 1, rows, features, base_alloc(rows * (features + 1), sizeof(double))};
}

double *pooled_row(const pooled *self, size_t row)
{
    return self->cells + row * (self->features + 1);
}

pooled pooled_example(config_cost_type type, const char *name)
{
    const char *text = sandbox_read(sandbox_text("examples/data/%s", name));
    size_t lines = sandbox_count(text, "\n");
    pooled self = pooled_new(type, lines - 1, sandbox_count(text, ",") / lines);
    const char *cell = strchr(text, '\n');
    for (size_t i = 0; i < self.rows * (self.features + 1); i++) {
        self.cells[i] = *++cell == 'm' ? 1 : strtod(cell, NULL);
        cell += strcspn(cell, ",\n");
    }
    return self;
}

const char *pooled_text(const pooled *self)
{
    base_buffer text = {0};
    for (size_t j = 0; j < self->features; j++)
        base_printf(&text, "c%zu,", j);
    base_printf(&text, "y\n");
    char cell[32];
    for (size_t i = 0; i < self->rows; i++)
        for (size_t j = 0; j <= self->features; j++)
            base_append(&text, cell,
                        (size_t)snprintf(cell, sizeof cell, "%.17g%c", pooled_row(self, i)[j],
                                         j < self->features ? ',' : '\n'));
    const char *kept = sandbox_text("%s", text.data);
    base_buffer_free(&text);
    return kept;
}

static double row_loss(const pooled *self, double margin, double target, double *slope,
                       double *bend)
{
    double residual = margin - target;
    if (self->type == CONFIG_LOGISTIC) {
        double up = 1 / (1 + exp(-margin)), down = 1 / (1 + exp(margin));
        *slope = target > 0 ? -down : up;
        *bend = up * down;
        return -log(target > 0 ? up : down);
    }
    bool straight = self->type == CONFIG_HUBER && fabs(residual) > self->threshold;
    *slope = straight ? copysign(self->threshold, residual) : residual;
    *bend = !straight;
    return straight ? self->threshold * (fabs(residual) - self->threshold / 2)
                    : residual * residual / 2;
}

long double pooled_loss(const pooled *self, const double *z, long double *gradient,
                        long double *sizes)
{
    size_t n = self->features;
    long double loss = 0;
    for (size_t j = 0; j <= n; j++)
        gradient[j] = sizes[j] = 0;
    for (size_t i = 0; i < self->rows; i++) {
        const double *row = pooled_row(self, i);
        long double margin = z[n], spread = fabs(z[n]);
        for (size_t j = 0; j < n; j++) {
            margin += (long double)row[j] * z[j];
            spread += fabs(row[j] * z[j]);
        }
        double slope = 0, bend = 0;
        loss += row_loss(self, (double)margin, row[n], &slope, &bend);
        for (size_t j = 0; j <= n; j++) {
            long double entry = j < n ? row[j] : 1;
            gradient[j] += entry * slope;
            sizes[j] += fabsl(entry) * (fabs(slope) + bend * spread);
        }
    }
    return loss;
}

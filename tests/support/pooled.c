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

/* Gauss-Jordan on n rows of n + 1, without pivoting, since the matrix is positive definite. */
static void eliminate(long double *system, size_t n)
{
    for (size_t k = 0; k < n; k++) {
        for (size_t i = 0; i < n; i++) {
            long double times = i == k ? 0 : system[i * (n + 1) + k] / system[k * (n + 2)];
            for (size_t j = k; j <= n; j++)
                system[i * (n + 1) + j] -= times * system[k * (n + 1) + j];
        }
    }
}

/* Huber's outliers are reweighted, which is slow but sure. */
void pooled_solve(const pooled *self, double *slopes)
{
    size_t n = self->features + 1;
    const double *first = pooled_row(self, 0);
    bool logistic = self->type == CONFIG_LOGISTIC;
    long double *z = base_alloc(n + 3, n * sizeof *z), *a = z + n, *system = a + n;
    for (int pass = 0; pass < (self->type == CONFIG_HUBER ? 200 : 20); pass++) {
        memset(system, 0, n * (n + 1) * sizeof *system);
        for (size_t i = 0; i < self->rows; i++) {
            const double *row = pooled_row(self, i);
            long double margin = 0,
                        target = (long double)row[n - 1] - (logistic ? 0 : first[n - 1]);
            for (size_t j = 0; j < n; j++) {
                a[j] = j + 1 < n ? (long double)row[j] - first[j] : 1;
                margin += a[j] * z[j];
            }
            long double mean = logistic ? 1 / (1 + expl(-margin)) : margin, slope = mean - target;
            long double share =
                self->type == CONFIG_HUBER ? fminl(1, self->threshold / fabsl(slope)) : 1;
            for (size_t k = 0; k < n * (n + 1); k++) {
                long double weight = logistic ? mean * (1 - mean) : share;
                system[k] +=
                    a[k / (n + 1)] * (k % (n + 1) < n ? weight * a[k % (n + 1)] : share * slope);
            }
        }
        eliminate(system, n);
        for (size_t j = 0; j < n; j++)
            z[j] -= system[j * (n + 1) + n] / system[j * (n + 2)];
    }
    for (size_t j = 0; j + 1 < n; j++)
        slopes[j] = (double)z[j];
    free(z);
}

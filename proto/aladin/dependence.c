#include "proto/aladin/dependence.h"

#include "proto/base/cholesky.h"

void dependence_take(dependence *self, const metric *b)
{
    size_t n = b->dimension;
    dependence_free(self);
    self->coordinates = base_alloc(b->flat_count, sizeof(size_t));
    self->vectors = base_alloc(b->flat_count * n, sizeof(double));
    for (size_t k = 0; k < n; k++) {
        if (!b->flat[k])
            continue;
        for (size_t m = 0; m < k; m++)
            self->vectors[self->count * n + m] = b->inverse[k * n + m] / b->inverse[k * n + k];
        self->coordinates[self->count++] = k;
    }
}

void dependence_free(dependence *self)
{
    free(self->coordinates);
    free(self->vectors);
    *self = (dependence){0};
}

void dependence_whiten(const dependence *self, model *problem, const metric *b, const double *x,
                       double caution, double *gradient, double *hessian)
{
    size_t n = b->dimension;
    double *w = base_copy(b->inverse, n * n, sizeof(double));
    for (size_t d = 0; d < self->count; d++) {
        size_t k = self->coordinates[d];
        for (double *row = w + k * n; row < w + n * n; row += n) {
            vector_add(row, -row[k], self->vectors + d * n, k);
            row[k] = 0;
        }
    }
    model_whitened(problem, x, caution, w, gradient, hessian);
    free(w);
}

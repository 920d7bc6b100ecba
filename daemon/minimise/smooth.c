#include "daemon/minimise/smooth.h"

#include "daemon/minimise/matrix.h"
#include "proto/base/base.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

void smooth_point_init(smooth_point *self, size_t dimension)
{
    double *block = base_alloc(4 * dimension, sizeof(double));
    *self = (smooth_point){.x = block,
                           .f_gradient = block + dimension,
                           .gradient = block + 2 * dimension,
                           .offset = block + 3 * dimension};
}

void smooth_point_free(smooth_point *self)
{
    free(self->x);
    *self = (smooth_point){0};
}

void smooth_point_swap(smooth_point *a, smooth_point *b)
{
    smooth_point old = *a;
    *a = *b;
    *b = old;
}

void smooth_add_terms(const smooth *f, const qudrc_subproblem *subproblem, smooth_point *point)
{
    size_t n = f->dimension;
    for (size_t j = 0; j < n; j++) {
        point->offset[j] = point->x[j] - subproblem->centre[j];
        point->gradient[j] = subproblem->dense ? 0 : subproblem->diagonal[j] * point->offset[j];
    }
    if (subproblem->dense)
        cblas_dgemv(CblasRowMajor, CblasNoTrans, (int)n, (int)n, 1, subproblem->dense, (int)n,
                    point->offset, 1, 0, point->gradient, 1);
    point->value = point->f;
    point->size = fabs(point->f);
    for (size_t j = 0; j < n; j++) {
        double linear = subproblem->linear[j] * point->offset[j];
        double square = point->gradient[j] * point->offset[j] / 2;
        point->value += linear + square;
        point->size += fabs(linear) + fabs(square);
        point->gradient[j] += point->f_gradient[j] + subproblem->linear[j];
    }
    if (!isfinite(point->value) || !matrix_all_finite(point->gradient, n))
        point->value = INFINITY;
}

void smooth_evaluate(const smooth *f, const qudrc_subproblem *subproblem, smooth_point *point)
{
    point->f = f->evaluate(f->self, point->x, point->f_gradient);
    smooth_add_terms(f, subproblem, point);
}

bool smooth_choose_start(const smooth *f, const qudrc_subproblem *subproblem, const double *guess,
                         smooth_point *best, smooth_point *scratch, qudrc_error *error)
{
    size_t bytes = f->dimension * sizeof(double);
    double *zero = base_alloc(f->dimension, sizeof(double));
    const double *starts[] = {guess, subproblem->centre, f->start ? f->start : zero};
    best->value = INFINITY;
    for (size_t k = 0; k < BASE_COUNT(starts); k++) {
        if (k > 0 && memcmp((const char *)starts[k], (const char *)guess, bytes) == 0)
            continue;
        memcpy(scratch->x, starts[k], bytes);
        smooth_evaluate(f, subproblem, scratch);
        if (scratch->value < best->value)
            smooth_point_swap(best, scratch);
    }
    free(zero);
    return best->value < INFINITY ||
           qudrc_fail(error, "the cost or its gradient is not finite where the local solve starts");
}

bool smooth_may_go_on(const smooth *f, qudrc_error *error)
{
    return !atomic_load(f->aborted) || qudrc_fail(error, "the local solve was stopped");
}

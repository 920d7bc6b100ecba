/* A diagonal B has a closed form. For a dense one, sweeps of coordinate descent choose which
 * entries rest at zero or on a bound, and Newton steps solve for the others exactly. */
#include "proto/aladin/zstep.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

enum { MAX_SWEEPS = 200 };

typedef struct {
    const model *problem;
    const double *b, *mean;
    size_t n;
    double l1;
    double *z, *offset; /* offset is z - mean */
    size_t *moving;
    double *step, *matrix;
} zstep;

static double weight(const zstep *self, size_t j)
{
    return j == self->problem->intercept ? 0 : self->l1;
}

static void set(zstep *self, size_t j, double value)
{
    self->z[j] = value;
    self->offset[j] = value - self->mean[j];
}

static double shrink(const zstep *self, size_t j, double target, double curvature)
{
    double threshold = weight(self, j) / curvature;
    double value = fabs(target) <= threshold ? 0 : target - copysign(threshold, target);
    value = BASE_MAX(value, self->problem->lower[j]);
    return BASE_MIN(value, self->problem->upper[j]);
}

static bool at_rest(const zstep *self, size_t j)
{
    double z = self->z[j];
    return (z == 0 && weight(self, j) > 0) || z == self->problem->lower[j] ||
           z == self->problem->upper[j];
}

static double gradient(const zstep *self, size_t j)
{
    return vector_dot(self->b + j * self->n, self->offset, self->n);
}

static double best_alone(const zstep *self, size_t j)
{
    double curvature = self->b[j * self->n + j];
    return shrink(self, j, self->z[j] - gradient(self, j) / curvature, curvature);
}

/* Whether no resting entry is pulled away by more than rounding. */
static bool rest_is_optimal(const zstep *self)
{
    for (size_t j = 0; j < self->n; j++) {
        if (!at_rest(self, j))
            continue;
        const double *row = self->b + j * self->n;
        double terms = 0;
        for (size_t k = 0; k < self->n; k++)
            terms += fabs(row[k]) * (fabs(self->z[k]) + fabs(self->mean[k]));
        if (fabs(best_alone(self, j) - self->z[j]) * row[j] > 0x1p-48 * terms)
            return false;
    }
    return true;
}

/* The first bound or zero that entry j meets in the given direction. */
static double obstacle(const zstep *self, size_t j, double direction)
{
    double bound = direction > 0 ? self->problem->upper[j] : self->problem->lower[j];
    bool towards_zero = weight(self, j) > 0 && (self->z[j] > 0) != (direction > 0);
    bool zero_first = towards_zero && (direction > 0 ? bound > 0 : bound < 0);
    return zero_first ? 0 : bound;
}

/* Moves towards the Newton point as far as no entry meets an obstacle. True if it arrived. */
static bool move(zstep *self, size_t count)
{
    double length = 1;
    size_t blocked = count;
    for (size_t k = 0; k < count; k++) {
        size_t j = self->moving[k];
        if (self->step[k] == 0)
            continue;
        double room = (obstacle(self, j, self->step[k]) - self->z[j]) / self->step[k];
        if (room < length) {
            length = room;
            blocked = k;
        }
    }
    for (size_t k = 0; k < count; k++) {
        size_t j = self->moving[k];
        double limit = obstacle(self, j, self->step[k]);
        double value = self->z[j] + length * self->step[k];
        bool reached = k == blocked || (self->step[k] > 0 ? value >= limit : value <= limit);
        set(self, j, reached ? limit : value);
    }
    return blocked == count;
}

/* Minimises over the entries that are not at rest. Each blocked step lays one more to rest. */
static bool settle(zstep *self)
{
    size_t count = 0;
    do {
        count = 0;
        for (size_t j = 0; j < self->n; j++)
            if (!at_rest(self, j))
                self->moving[count++] = j;
        for (size_t k = 0; k < count; k++) {
            size_t j = self->moving[k];
            self->step[k] = -gradient(self, j) - copysign(weight(self, j), self->z[j]);
            for (size_t i = 0; i <= k; i++)
                self->matrix[k * count + i] = self->b[j * self->n + self->moving[i]];
        }
        if (!cholesky_factor(self->matrix, count))
            return false;
        cholesky_solve(self->matrix, count, count, self->step);
        cholesky_solve_transposed(self->matrix, count, count, self->step);
        if (!isfinite(vector_size(self->step, count)))
            return false;
    } while (!move(self, count));
    return true;
}

static bool solve_dense(zstep *self)
{
    size_t n = self->n;
    self->offset = base_alloc(n + 2, n * sizeof(double));
    self->step = self->offset + n;
    self->matrix = self->step + n;
    self->moving = base_alloc(n, sizeof(size_t));
    for (size_t j = 0; j < n; j++)
        set(self, j, self->z[j]);
    bool optimal = false;
    for (int sweep = 0; sweep < MAX_SWEEPS && !optimal; sweep++) {
        for (size_t j = 0; j < n; j++)
            set(self, j, best_alone(self, j));
        optimal = settle(self) && rest_is_optimal(self);
    }
    free(self->offset);
    free(self->moving);
    return optimal;
}

bool zstep_solve(const model *problem, const metric *b, uint32_t node_count, const double *mean,
                 double *z)
{
    zstep self = {.problem = problem,
                  .b = b->entries,
                  .mean = mean,
                  .n = problem->dimension,
                  .l1 = problem->problem->l1 / node_count,
                  .z = z};
    if (self.l1 == 0 && !problem->bounded) {
        memcpy(z, mean, self.n * sizeof *z);
        return true;
    }
    if (b->dense)
        return solve_dense(&self);
    for (size_t j = 0; j < self.n; j++)
        z[j] = shrink(&self, j, mean[j], b->entries[j]);
    return true;
}

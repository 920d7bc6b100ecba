/* A diagonal B has a closed form. For a dense one, an active-set method chooses which entries rest
 * at zero or on a bound. It keeps L' triangular, with the moving entries first, by rotations: it
 * never forms B, in which a small penalty on dependent columns would be lost. */
#include "proto/aladin/zstep.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* Of a slope, against its terms: */
#define ROUNDING 0x1p-44
#define TIE 0x1p-30

typedef struct {
    const zstep *request;
    size_t n, moving;
    double *z;
    double *r;        /* upper triangular, by rows; column k is that of entry order[k] */
    double *residual; /* pull - r (z - origin), rotated along */
    double *step, *slope, *terms;
    size_t *order;
    signed char *side; /* of zero, on which each entry moves */
} active_set;

static double weight(const zstep *request, size_t j)
{
    return model_lasso(request->problem, j, request->node_count);
}

static bool is_at_rest(const zstep *request, size_t j, double z)
{
    return (z == 0 && weight(request, j) > 0) || z == request->problem->lower[j] ||
           z == request->problem->upper[j];
}

/* Exchanges the places k and k + 1. */
static void swap_places(active_set *self, size_t k)
{
    size_t n = self->n, entry = self->order[k];
    self->order[k] = self->order[k + 1];
    self->order[k + 1] = entry;
    for (double *row = self->r; row <= self->r + (k + 1) * n; row += n) {
        double kept = row[k];
        row[k] = row[k + 1];
        row[k + 1] = kept;
    }
    double *upper = self->r + k * n, *lower = upper + n;
    double size = fmax(fabs(upper[k]), fabs(lower[k]));
    double cosine = upper[k] / size, sine = lower[k] / size;
    double length = sqrt(cosine * cosine + sine * sine);
    cosine /= length;
    sine /= length;
    for (size_t m = k; m <= n; m++) {
        double *a = m < n ? upper + m : self->residual + k, *b = m < n ? lower + m : a + 1;
        double first = *a;
        *a = cosine * first + sine * *b;
        *b = cosine * *b - sine * first;
    }
    lower[k] = 0;
}

static void lay_to_rest(active_set *self, size_t place)
{
    for (self->moving--; place < self->moving; place++)
        swap_places(self, place);
}

static void set_moving(active_set *self, size_t place)
{
    for (; place > self->moving; place--)
        swap_places(self, place - 1);
    self->moving++;
}

/* The first bound or zero that entry j meets in the given direction. */
static double obstacle(const active_set *self, size_t j, double direction)
{
    const model *problem = self->request->problem;
    double bound = direction > 0 ? problem->upper[j] : problem->lower[j];
    bool towards_zero = weight(self->request, j) > 0 && (self->side[j] > 0) != (direction > 0);
    bool zero_first = towards_zero && (direction > 0 ? bound > 0 : bound < 0);
    return zero_first ? 0 : bound;
}

/* Sets `step` to the best for the moving entries, and `slope` to the residual that it leaves. */
static void find_step(active_set *self)
{
    size_t n = self->n, count = self->moving;
    for (size_t k = 0; k < count; k++)
        self->slope[k] = weight(self->request, self->order[k]) * self->side[self->order[k]];
    for (size_t k = 0; k < count; k++) {
        const double *row = self->r + k * n + k;
        self->slope[k] /= row[0];
        vector_add(self->slope + k + 1, -self->slope[k], row + 1, count - k - 1);
    }
    for (size_t k = count; k-- > 0;) {
        const double *row = self->r + k * n + k;
        double later = vector_dot(row + 1, self->step + k + 1, count - k - 1);
        self->step[k] = (self->residual[k] - self->slope[k] - later) / row[0];
    }
}

/* Goes along the step as far as no entry meets an obstacle. True if it arrived. */
static bool move(active_set *self)
{
    double length = 1;
    size_t count = self->moving, blocked = count;
    for (size_t k = 0; k < count; k++) {
        size_t j = self->order[k];
        double room = (obstacle(self, j, self->step[k]) - self->z[j]) / self->step[k];
        if (self->step[k] != 0 && room < length) {
            length = room;
            blocked = k;
        }
    }
    for (size_t k = 0; k < count; k++) {
        size_t j = self->order[k];
        double limit = obstacle(self, j, self->step[k]);
        double value = self->z[j] + length * self->step[k];
        bool reached = k == blocked || (self->step[k] > 0 ? value >= limit : value <= limit);
        self->z[j] = reached && self->step[k] != 0 ? limit : value;
        self->residual[k] = (1 - length) * self->residual[k] + length * self->slope[k];
    }
    if (blocked < count)
        lay_to_rest(self, blocked);
    return blocked == count;
}

/* Sets moving the resting entry that is pulled away hardest. False if none is, beyond rounding. */
static bool release(active_set *self)
{
    const zstep *request = self->request;
    size_t n = self->n, best = n;
    double hardest = 0;
    for (size_t m = self->moving; m < n; m++)
        self->slope[m] = self->terms[m] = 0;
    for (size_t k = 0; k < n; k++) {
        for (size_t m = BASE_MAX(k, self->moving); m < n; m++) {
            self->slope[m] += self->r[k * n + m] * self->residual[k];
            self->terms[m] += fabs(self->r[k * n + m] * self->residual[k]);
        }
    }
    for (size_t m = self->moving; m < n; m++) {
        size_t j = self->order[m];
        double z = self->z[j], l1 = weight(request, j);
        double up =
            z < request->problem->upper[j] ? self->slope[m] - (z < 0 ? -l1 : l1) : -INFINITY;
        double down =
            z > request->problem->lower[j] ? -self->slope[m] - (z > 0 ? -l1 : l1) : -INFINITY;
        double pull = fmax(up, down), noise = ROUNDING * self->terms[m];
        self->side[j] = (z != 0 ? z > 0 : up > down) ? 1 : -1;
        if (request->held)
            request->held[j] = pull < -TIE * self->terms[m];
        if (pull > noise && pull / sqrt(request->b->diagonal[j]) > hardest) {
            hardest = pull / sqrt(request->b->diagonal[j]);
            best = m;
        }
    }
    for (size_t k = 0; request->held && k < self->moving; k++)
        request->held[self->order[k]] = false;
    if (best < n)
        set_moving(self, best);
    return best < n;
}

static void load(active_set *self)
{
    const zstep *request = self->request;
    size_t n = self->n;
    for (size_t k = 0, j = n - 1; k < n; k++, j--) {
        self->order[k] = j;
        self->z[j] = model_clamp(request->problem, j, self->z[j]);
        self->side[j] = self->z[j] > 0 ? 1 : -1;
        self->step[k] = self->z[j] - request->origin[j];
    }
    for (size_t k = 0; k < n; k++) {
        double give = request->b->flat[k] ? request->give : 1, *row = self->r + k * n;
        for (size_t m = k; m < n; m++)
            row[m] = give * request->b->factor[m * n + k];
        self->residual[k] =
            (request->pull ? request->pull[k] / give : 0) - vector_dot(row, self->step, n);
    }
    for (size_t k = 0; k < n; k++)
        if (!is_at_rest(request, self->order[k], self->z[self->order[k]]))
            set_moving(self, k);
}

static bool is_unique(const active_set *self)
{
    const zstep *request = self->request;
    for (size_t k = 0; k < self->n; k++) {
        size_t j = self->order[k];
        double pivot = fabs(self->r[k * self->n + k]) / sqrt(request->b->diagonal[j]);
        if (k < self->moving ? pivot < 64 * request->give : !request->held[j])
            return false;
    }
    return true;
}

static bool solve_dense(const zstep *request, double *z)
{
    size_t n = request->problem->dimension;
    active_set self = {.request = request,
                       .n = n,
                       .z = z,
                       .r = base_alloc(n + 4, n * sizeof(double)),
                       .order = base_alloc(n, sizeof(size_t)),
                       .side = base_alloc(n, 1)};
    self.residual = self.r + n * n;
    self.step = self.residual + n;
    self.slope = self.step + n;
    self.terms = self.slope + n;
    load(&self);
    bool optimal = false;
    for (size_t changes = 0; !optimal && changes < 100 + 20 * n; changes++) {
        find_step(&self);
        if (!isfinite(vector_size(self.step, self.moving)))
            break;
        optimal = move(&self) && !release(&self);
    }
    if (request->unique)
        *request->unique = is_unique(&self);
    free(self.r);
    free(self.order);
    free(self.side);
    return optimal;
}

static void solve_free(const zstep *request, double *z)
{
    size_t n = request->problem->dimension;
    if (!request->pull) {
        memcpy(z, request->origin, n * sizeof *z);
        return;
    }
    for (size_t k = 0; k < n; k++)
        z[k] = request->pull[k] / (request->b->flat[k] ? request->give * request->give : 1);
    metric_unwhiten_step(request->b, z);
    vector_add(z, 1, request->origin, n);
}

bool zstep_solve(const zstep *request, double *z)
{
    const model *problem = request->problem;
    if (problem->problem->l1 == 0 && !problem->bounded) {
        solve_free(request, z);
        return true;
    }
    if (request->b->dense)
        return solve_dense(request, z);
    for (size_t j = 0; j < problem->dimension; j++) {
        double target = request->origin[j],
               threshold = weight(request, j) / request->b->diagonal[j];
        z[j] = model_clamp(problem, j,
                           fabs(target) <= threshold ? 0 : target - copysign(threshold, target));
    }
    return true;
}

#include "proto/rounds/stop.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

#define ROUNDING 0x1p-50
#define MINOR 0x1p-4
#define SLOWEST_TRUSTED 0.9 /* steps that shrink by less may add up to anything */
#define UNKNOWN_WAY 64.0    /* so the error then counts as this many steps */

enum { STALL_ROUNDS = 3 };

/* Scaled sizes are each entry times the root of its curvature, so that units cancel. */
typedef struct {
    double size, step; /* scaled, the largest of z and of the step */
    double typical;    /* an entry that is smaller is as good as zero */
    double excess;     /* over the tolerance alone */
} scales;

void stop_init(stop_test *self, size_t dimension)
{
    free(self->last_step);
    *self = (stop_test){.dimension = dimension,
                        .last_step = base_alloc(2 * dimension, sizeof(double)),
                        .shortest = INFINITY,
                        .at_rounding = INFINITY};
    self->marked_z = self->last_step + dimension;
}

void stop_free(stop_test *self)
{
    free(self->last_step);
    *self = (stop_test){0};
}

static double scaled_distance(const stop_step *step, size_t n, const double *a, const double *b)
{
    double largest = 0;
    for (size_t j = 0; j < n; j++)
        largest = fmax(largest, fabs(a[j] - (b ? b[j] : 0)) * sqrt(step->diagonal[j]));
    return largest;
}

static double ratio(double error, double allowed)
{
    return error == 0 ? 0 : error <= allowed * 0x1p500 ? error / allowed : INFINITY;
}

/* How many times its step an entry may still have to go. Rows vouch for their own Hessians. */
static double way_per_step(const stop_test *self, const aladin_cluster *cluster, size_t j,
                           double step)
{
    if (cluster->rows || (cluster->smooth && cluster->quadratic))
        return 2;
    double rate = self->last_step[j] != 0 ? step / self->last_step[j] : 1;
    return rate > SLOWEST_TRUSTED ? UNKNOWN_WAY : 2 / (1 - fmax(rate, 0));
}

static void judge_entry(stop_test *self, const stop_step *step, scales *sizes, size_t j,
                        double error, double tolerated)
{
    double rounding = ROUNDING * (sizes->size + step->gradient) / sqrt(step->diagonal[j]);
    double allowed = fmax(tolerated, fmax(rounding, step->floor));
    sizes->excess = fmax(sizes->excess, ratio(error, tolerated));
    self->excess = fmax(self->excess, ratio(error, allowed));
    self->passing = fmin(self->passing, allowed / step->reaches[j]);
}

static scales judge_entries(stop_test *self, const rounds *cluster, const stop_step *step,
                            bool taken)
{
    size_t n = self->dimension;
    double tolerance = cluster->solver->tolerance;
    scales sizes = {.size = scaled_distance(step, n, step->z, NULL),
                    .step = scaled_distance(step, n, step->step, NULL)};
    sizes.typical = MINOR * fmin(sizes.size, step->gradient);
    double *user_z = base_alloc(2 * n, sizeof(double)), *user_step = user_z + n;
    memcpy(user_z, step->z, n * sizeof(double));
    memcpy(user_step, step->step, n * sizeof(double));
    origin_point_to_user(&cluster->centres, user_z);
    origin_step_to_user(&cluster->centres, user_step);
    double largest = vector_size(user_z, n);
    self->excess = 0;
    self->passing = INFINITY;
    for (size_t j = 0; j < n; j++) {
        double way = taken ? way_per_step(self, &cluster->loop.cluster, j, step->step[j]) : 1;
        double unknown = step->disagreement + (step->held && step->held[j] ? 0 : step->level);
        /* A fading curvature would excuse an entry that never stops. */
        bool runs = way == UNKNOWN_WAY && self->last_step[j] != 0;
        double typical = runs ? 0 : fmin(sizes.typical / sqrt(step->diagonal[j]), largest);
        judge_entry(self, step, &sizes, j, way * fabs(user_step[j]) + unknown * step->reaches[j],
                    tolerance * fmax(fabs(user_z[j]), typical));
    }
    free(user_z);
    return sizes;
}

static rounds_verdict verdict_of(const stop_test *self, const rounds *cluster, scales sizes)
{
    if (cluster->solver->tolerance == 0 || self->excess > 1)
        return VERDICT_NOT_YET;
    return sizes.excess <= 1 ? VERDICT_AT_TOLERANCE : VERDICT_AT_ROUNDING;
}

rounds_verdict stop_judge_alone(stop_test *self, const rounds *cluster, const stop_step *step)
{
    return verdict_of(self, cluster, judge_entries(self, cluster, step, false));
}

/* Whether the steps have ceased to shrink, and only go to and fro. */
static bool has_stalled(stop_test *self, const stop_step *step, double length)
{
    size_t n = self->dimension;
    if (length < self->shortest / 2 || length > self->shortest * 64) {
        memcpy(self->marked_z, step->z, n * sizeof(double));
        self->shortest = length;
        self->longest = 0;
        self->stalls = 0;
        return false;
    }
    self->longest = fmax(self->longest, length);
    return ++self->stalls >= STALL_ROUNDS &&
           scaled_distance(step, n, step->z, self->marked_z) <= 1.5 * self->longest;
}

/* z's scaled size, but not that of one entry that dwarfs both the others and the gradients. */
static double usual_size(const stop_step *step, size_t n, scales sizes)
{
    double *scaled = base_alloc(n, sizeof(double));
    for (size_t j = 0; j < n; j++)
        scaled[j] = step->z[j] * sqrt(step->diagonal[j]);
    double usual = fmax(vector_median_size(scaled, n) / MINOR, step->gradient);
    free(scaled);
    return fmin(usual, sizes.size);
}

rounds_verdict stop_judge(stop_test *self, const rounds *cluster, const stop_step *step)
{
    scales sizes = judge_entries(self, cluster, step, true);
    memcpy(self->last_step, step->step, self->dimension * sizeof(double));
    bool stalled = has_stalled(self, step, fmax(sizes.step, step->level + step->disagreement));
    self->noise = stalled && sizes.size > 0 ? self->longest / sizes.size : 0;
    rounds_verdict verdict = verdict_of(self, cluster, sizes);
    double tolerance = cluster->solver->tolerance;
    /* Rounding is only estimated, so it counts once a further step has brought little. */
    double excess = fmin(sizes.excess, 0x1p500);
    bool gains = excess < self->at_rounding / 8;
    self->at_rounding = verdict == VERDICT_AT_ROUNDING ? excess : INFINITY;
    if (verdict == VERDICT_AT_ROUNDING && gains)
        return VERDICT_NOT_YET;
    if (verdict != VERDICT_NOT_YET || !stalled || tolerance == 0)
        return verdict;
    /* Gradients are exact but for rounding. How exact a cost's own local solve is, is not known. */
    double noise = tolerance * usual_size(step, self->dimension, sizes);
    if (cluster->loop.cluster.smooth)
        noise = fmin(noise, 0x1p-44 / step->depth * sizes.size);
    return self->longest <= noise + 0x1p-40 * sizes.size + 0x1p-38 * step->gradient
               ? VERDICT_AT_NOISE
               : VERDICT_NOT_YET;
}

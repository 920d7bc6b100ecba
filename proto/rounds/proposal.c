#include "proto/rounds/proposal.h"

#include "proto/aladin/zstep.h"
#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

static double whitened_size(rounds *self)
{
    const aladin *loop = &self->loop;
    double size = 0;
    for (size_t j = 0; j < loop->problem->dimension; j++)
        size = fmax(size, fabs(loop->z[j]) * sqrt(loop->b.diagonal[j]));
    return size + self->full_step->size;
}

/* Rows have no slope where they have no curvature. Other costs may. */
bool proposal_solve(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    double size = whitened_size(self), slope = 0;
    double noise = 0x1p-40 * size + 0x1p-20 * vector_size(state->sum.mean, n) + state->sum.level;
    for (size_t k = 0; k < n; k++) {
        bool idle = loop->b.flat[k] && (loop->cluster.rows || fabs(state->sum.mean[k]) <= noise);
        state->pull[k] = idle ? 0 : state->sum.mean[k];
        slope = fmax(slope, loop->b.flat[k] ? fabs(state->pull[k]) : 0);
    }
    zstep request = {.problem = loop->problem,
                     .b = &loop->b,
                     .node_count = loop->cluster.node_count,
                     .origin = loop->z,
                     .pull = state->pull,
                     .give = loop->problem->problem->l1 > 0 ? sqrt(hessian_floor(&loop->curvature))
                                                            : 0x1p-20,
                     .held = state->held,
                     .unique = &self->clues.unique};
    memcpy(loop->next_z, loop->z, n * sizeof(double));
    state->exact = zstep_solve(&request, loop->next_z);
    double moved = aladin_whitened_distance(loop, loop->next_z, loop->z);
    self->clues.runaway = slope > 0 && !(moved < 0x1p30 * slope);
    return !self->clues.runaway;
}

/* How many times a direction to try, where nothing tells the scale. The guard then adjusts it. */
static double first_length(const aladin *loop, const double *direction)
{
    size_t n = loop->problem->dimension;
    return fmax(vector_size(loop->z, n), 1) / 16 / vector_size(direction, n);
}

/* Where the cost curves downwards, the step goes some way in that direction, even from the very
 * saddle, where the gradient says nothing. */
static void leave_saddle(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    double length = aladin_whitened_distance(loop, loop->next_z, loop->z);
    double along = vector_dot(loop->scratch, loop->curvature.downhill, n), room[2] = {0};
    double *direction = memcpy(state->pull, loop->curvature.downhill, n * sizeof(double));
    metric_unwhiten_step(&loop->b, direction);
    double wanted = state->test.excess > 0x1p10 ? length / 4 : first_length(loop, direction);
    for (size_t j = 0; j < n; j++) {
        direction[j] *= state->held[j] ? 0 : fmax(wanted - fabs(along), 0);
        for (int side = 0; side < 2; side++) {
            double to =
                model_clamp(loop->problem, j, loop->next_z[j] + (1 - 2 * side) * direction[j]);
            room[side] += fabs(to - loop->next_z[j]) * sqrt(loop->b.diagonal[j]);
        }
    }
    bool backwards = room[1] > 2 * room[0] || (along < 0 && room[0] <= 2 * room[1]);
    for (size_t j = 0; j < n; j++)
        loop->next_z[j] =
            model_clamp(loop->problem, j, loop->next_z[j] + (backwards ? -1 : 1) * direction[j]);
}

/* Without curvature, a crest looks like a valley floor. So before a verdict, z tries a step along
 * the flat directions, to one side and then to the other. */
static bool try_flat_directions(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    if (!state->verdict || !loop->b.flat_count || state->sides_tried == 2 || state->claim ||
        !loop->cluster.smooth || loop->cluster.rows || loop->cluster.quadratic ||
        loop->curvature.indefinite)
        return false;
    uint64_t random = n;
    for (size_t k = 0; k < n; k++)
        state->pull[k] = loop->b.flat[k] ? 1 + base_random_unit(&random) : 0;
    metric_unwhiten_step(&loop->b, state->pull);
    double length = (state->sides_tried++ ? -1 : 1) * first_length(loop, state->pull);
    for (size_t j = 0; j < n; j++)
        loop->next_z[j] = model_clamp(loop->problem, j, loop->z[j] + length * state->pull[j]);
    state->verdict = VERDICT_NOT_YET;
    return true;
}

static void judge_step(rounds *self)
{
    struct full_step *state = self->full_step;
    const aladin *loop = &self->loop;
    for (size_t j = 0; j < loop->problem->dimension; j++)
        state->step[j] = loop->next_z[j] - loop->z[j];
    stop_step step = {.z = loop->next_z,
                      .step = state->step,
                      .diagonal = loop->b.diagonal,
                      .reaches = loop->b.reaches,
                      .depth = loop->b.depth,
                      .held = state->held,
                      .level = state->change > 0 ? state->sum.level / 2 : 0,
                      .disagreement =
                          (loop->cluster.smooth && loop->cluster.quadratic) || state->claim
                              ? 0
                              : state->disagreement,
                      .gradient = state->size,
                      .floor = STOP_FLOOR_LEVELS * self->solver->delta};
    state->verdict = (state->claim ? stop_judge_alone : stop_judge)(&state->test, self, &step);
    self->clues.noise = state->test.noise;
}

guard_request proposal_judge(rounds *self)
{
    struct full_step *state = self->full_step;
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension;
    judge_step(self);
    if (loop->curvature.indefinite)
        leave_saddle(self);
    state->exploring = try_flat_directions(self);
    state->at_zero = !state->claim && !state->exploring && !state->verdict &&
                     watch_try_zero(&state->progress, loop);
    double moved = aladin_whitened_distance(loop, loop->next_z, loop->z),
           size = whitened_size(self);
    state->resolved = state->change == 0 || state->sum.level <= fmax(moved / 8, 0x1p-52 * size);
    state->rounded = moved <= 0x1p-48 * size;
    double length = 0, noise = (loop->cluster.rows ? 0x1p-44 : 0x1p-34) * size;
    for (size_t k = 0; k < n; k++)
        length += loop->b.flat[k] && !state->exploring ? 0 : loop->scratch[k] * loop->scratch[k];
    bool searches = loop->cluster.smooth && !loop->cluster.quadratic && !state->claim &&
                    !state->at_zero && length > noise * noise &&
                    (!state->verdict || loop->cluster.rows || loop->curvature.indefinite);
    return (guard_request){.length = searches ? length : 0,
                           .downhill = state->plain && !state->exploring,
                           .strict = state->exploring,
                           .stretches =
                               loop->curvature.indefinite || state->stretch || state->exploring};
}

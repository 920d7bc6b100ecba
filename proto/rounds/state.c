#include "proto/rounds/state.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

int64_t *rounds_exchange(rounds *self, qudrc_averaging engine, size_t values, size_t maxima,
                         rounds_stage *then)
{
    exchange_prepare(self->exchange, engine, values, maxima);
    self->next = then;
    return self->exchange->maxima;
}

static void summing(rounds *self)
{
    if (sums_advance(&self->totals, self->exchange))
        self->after_sums(self);
}

void rounds_sum(rounds *self, const double *terms, size_t count, int bits, rounds_stage *then)
{
    sums_start(&self->totals, terms, count, bits, self->exchange);
    self->after_sums = then;
    self->next = summing;
}

double rounds_size(const rounds *self, size_t index)
{
    return sums_decode_exponent(self->exchange->maxima[index]);
}

void rounds_fail(rounds *self, const char *text)
{
    base_printf(&self->finding, "%s", text);
    self->verdict = VERDICT_FAILED;
    self->next = NULL;
}

bool rounds_check_next_z(rounds *self)
{
    if (isfinite(vector_size(self->loop.next_z, self->loop.problem->dimension)))
        return true;
    rounds_fail(self, "numerical breakdown: z overflowed. Check that the cost has a minimum, and "
                      "the scale of the data");
    return false;
}

void rounds_complete(rounds *self)
{
    aladin *loop = &self->loop;
    size_t n = loop->problem->dimension, bytes = n * sizeof(double);
    self->dual = vector_distance(loop->next_z, loop->z, n);
    memcpy(loop->z, loop->next_z, bytes);
    memcpy(self->shown_z, loop->z, bytes);
    memcpy(self->shown_x, loop->x, bytes);
    memcpy(loop->scratch, loop->lambda, bytes);
    origin_point_to_user(&self->centres, self->shown_z);
    origin_point_to_user(&self->centres, self->shown_x);
    origin_gradient_to_user(&self->centres, loop->scratch);
    model_to_own(loop->problem, self->shown_z, self->memory->z);
    model_to_own(loop->problem, loop->scratch, self->memory->lambda);
    if (++self->round == self->solver->max_rounds / 2)
        self->clues.halfway_size = vector_size(loop->z, n);
}

bool rounds_stop_if_over(rounds *self)
{
    if (self->verdict == VERDICT_NOT_YET && self->round < self->solver->max_rounds)
        return false;
    self->next = NULL;
    return true;
}

void rounds_name_column(const rounds *self, size_t column, base_buffer *out)
{
    const model *problem = self->loop.problem;
    if (problem->names)
        base_printf(out, "column \"%.120s\"", problem->names[column]);
    else
        base_printf(out, "entry %zu", column + 1);
}

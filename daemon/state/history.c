#include "daemon/state/history.h"

static void thin(history *self)
{
    self->stride *= 2;
    size_t kept = 1;
    for (size_t i = 1; i < self->count; i++)
        if (self->points[i].round % self->stride == 0)
            self->points[kept++] = self->points[i];
    self->count = kept;
}

void history_add(history *self, const qudrc_round *round)
{
    if (self->count == 0 || round->epoch != self->epoch ||
        round->round <= self->points[self->count - 1].round) {
        self->epoch = round->epoch;
        self->stride = 1;
        self->count = 0;
    }
    if (self->count > 1 && self->points[self->count - 1].round % self->stride != 0)
        self->count--;
    while (self->count == HISTORY_POINTS)
        thin(self);
    self->points[self->count++] = (history_point){round->round, round->primal_residual,
                                                  round->dual_residual, round->totals.bytes_sent};
}

json_t *history_json(const history *self, uint64_t epoch)
{
    json_t *all = json_array();
    for (size_t i = 0; epoch == self->epoch && i < self->count; i++) {
        const history_point *point = &self->points[i];
        json_array_append_new(
            all, json_pack("[IooI]", (json_int_t)point->round, emit_real(point->primal_residual),
                           emit_real(point->dual_residual), (json_int_t)point->bytes_sent));
    }
    return all;
}

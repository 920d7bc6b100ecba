#include "proto/link/conditions.h"

#include <math.h>

#define LONGEST_BEAT_US (60 * SECOND)
#define BURST_GAPS 0.05 /* the loss that long bursts explain; they take all copies alike */

enum {
    LOSS_STEPS = 256,
    STEPS_PER_DOUBLING = 8,
    MAX_COPIES = 6,
    BYTES_PER_BEAT = 6000, /* of which a greeting is under 1.5 % */
};

static uint8_t step(double value)
{
    return (uint8_t)fmin(fmax(value, 0), CONDITIONS_WORST);
}

conditions conditions_measured(double loss, double byte_us, uint32_t burst)
{
    return (conditions){.loss = step(loss * LOSS_STEPS + 0.75),
                        .slowness =
                            byte_us > 1 ? step(STEPS_PER_DOUBLING * log2(byte_us) + 0.5) : 0,
                        .burst = step(burst)};
}

static void hear(uint8_t *own, uint8_t heard)
{
    if (heard > *own + 1)
        *own = heard - 1;
}

void conditions_hear(conditions *self, const conditions *heard, bool reordered)
{
    hear(&self->loss, (uint8_t)(heard->loss - heard->loss / (reordered ? 2 : 12)));
    hear(&self->slowness, heard->slowness);
    hear(&self->burst, heard->burst);
}

double conditions_loss(const conditions *self)
{
    return (double)self->loss / LOSS_STEPS;
}

uint64_t conditions_time_us(const conditions *self, double bytes)
{
    if (!self->slowness)
        return 0;
    return (uint64_t)(bytes * exp2((double)self->slowness / STEPS_PER_DOUBLING));
}

unsigned conditions_copies(const conditions *self, double chance)
{
    unsigned copies = 1;
    double loss = conditions_loss(self);
    if (self->burst && loss < BURST_GAPS)
        return copies;
    for (double all_lost = loss; all_lost > chance && copies < MAX_COPIES; copies++)
        all_lost *= loss;
    return copies;
}

uint64_t conditions_beat_us(const conditions *self)
{
    uint64_t slow_us = conditions_time_us(self, BYTES_PER_BEAT);
    return BASE_MIN(BASE_MAX(CONDITIONS_BEAT_US, slow_us), LONGEST_BEAT_US);
}

uint64_t conditions_stretch_us(const conditions *self, uint64_t fast_us)
{
    return (uint64_t)((double)fast_us * (double)conditions_beat_us(self) / CONDITIONS_BEAT_US);
}

#include "tools/qudrc/sim/link.h"

enum { SHORTEST_HOP_US = 20 }; /* so that time always moves on */

static bool chance(uint64_t *random, double probability)
{
    return probability > 0 && base_random_unit(random) < probability;
}

/* False if the queue is full. */
static bool pass_shaper(sim_link *self, size_t size, uint64_t *leaves_us)
{
    uint64_t rate = self->faults.rate_bits_per_second;
    if (!rate)
        return true;
    uint64_t starts_us = BASE_MAX(self->busy_until_us, *leaves_us);
    uint64_t bytes = size + SIM_IP_HEADER_BYTES;
    double queued = (double)(starts_us - *leaves_us) / SECOND * (double)rate / 8;
    if (self->faults.queue_bytes && queued + (double)bytes > (double)self->faults.queue_bytes)
        return false;
    *leaves_us = self->busy_until_us = starts_us + bytes * 8 * SECOND / rate;
    return true;
}

static uint64_t flight_us(const sim_faults *faults, uint64_t *random)
{
    double delay_us = (double)faults->delay_us;
    if (faults->jitter_us)
        delay_us += (2 * base_random_unit(random) - 1) * (double)faults->jitter_us;
    if (chance(random, faults->reorder) || delay_us < SHORTEST_HOP_US)
        return SHORTEST_HOP_US;
    return (uint64_t)delay_us;
}

unsigned sim_link_carry(sim_link *self, size_t size, uint64_t now_us, uint64_t *random,
                        uint64_t arrivals_us[2])
{
    const sim_faults *faults = &self->faults;
    self->offered++;
    self->in_burst = self->in_burst ? faults->burst_begin > 0 && !chance(random, faults->burst_end)
                                    : chance(random, faults->burst_begin);
    if (faults->cut || (faults->mtu && size > faults->mtu) || !pass_shaper(self, size, &now_us) ||
        self->in_burst || chance(random, faults->loss)) {
        self->dropped++;
        return 0;
    }
    unsigned copies = chance(random, faults->duplicate) ? 2 : 1;
    for (unsigned copy = 0; copy < copies; copy++)
        arrivals_us[copy] = now_us + flight_us(faults, random);
    return copies;
}

#include "tools/qudrc/sim/link.h"

enum { SHORTEST_HOP_US = 20 }; /* so that time always moves on */

static bool chance(uint64_t *random, double probability)
{
    return probability > 0 && base_random_unit(random) < probability;
}

static uint64_t flight_us(const sim_faults *faults, uint64_t *random)
{
    double delay_us = (double)faults->delay_us;
    if (faults->jitter_us)
        delay_us += (2 * base_random_unit(random) - 1) * (double)faults->jitter_us;
    return delay_us < SHORTEST_HOP_US ? SHORTEST_HOP_US : (uint64_t)delay_us;
}

/* As in netem, a datagram takes its turn at the rate after its delay, so that under a rate jitter
 * reorders nothing; and one that skips the delay skips the queue too. False if that is full. */
static bool travel(sim_link *self, size_t size, uint64_t now_us, uint64_t *random,
                   uint64_t *arrival_us)
{
    const sim_faults *faults = &self->faults;
    uint64_t rate = faults->rate_bits_per_second, bytes = size + SIM_IP_HEADER_BYTES;
    bool skips = chance(random, faults->reorder);
    *arrival_us = now_us + (skips ? SHORTEST_HOP_US : flight_us(faults, random));
    if (!rate || skips)
        return true;
    uint64_t starts_us = BASE_MAX(self->busy_until_us, *arrival_us);
    /* To wait for one that drew a longer delay is not to wait in the queue. */
    uint64_t latest_us = now_us + faults->delay_us + faults->jitter_us;
    double queued =
        (double)(starts_us - BASE_MIN(latest_us, starts_us)) / SECOND * (double)rate / 8;
    if (faults->queue_bytes &&
        queued + (double)bytes > (double)(faults->queue_bytes + faults->bucket_bytes))
        return false;
    self->busy_until_us = starts_us + bytes * 8 * SECOND / rate;
    uint64_t saved_us = faults->bucket_bytes * 8 * SECOND / rate;
    *arrival_us = BASE_MAX(self->busy_until_us, *arrival_us + saved_us) - saved_us;
    return true;
}

unsigned sim_link_carry(sim_link *self, size_t size, uint64_t now_us, uint64_t *random,
                        uint64_t arrivals_us[2])
{
    const sim_faults *faults = &self->faults;
    self->offered++;
    self->in_burst = self->in_burst ? faults->burst_begin > 0 && !chance(random, faults->burst_end)
                                    : chance(random, faults->burst_begin);
    unsigned copies = 0;
    if (!faults->cut && !(faults->mtu && size > faults->mtu) && !self->in_burst &&
        !chance(random, faults->loss))
        for (unsigned sent = chance(random, faults->duplicate) ? 2 : 1; sent > 0; sent--)
            copies += travel(self, size, now_us, random, &arrivals_us[copies]);
    self->dropped += copies == 0;
    return copies;
}

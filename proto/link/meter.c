#include "proto/link/meter.h"

#include <math.h>
#include <string.h>

#define STAMP_ERROR_US 1000.0
#define MAX_SPREAD_US (10.0 * SECOND)
#define CLOCK_DRIFT 0x1p-10 /* more than any two clocks differ by */
#define BURST_MEMORY_US (120 * SECOND)
#define RATE_MEMORY_US (60 * SECOND)

enum {
    RECENT_DATAGRAMS = 256,
    LONG_GAP = 12,     /* even loss of 50 % leaves one in 4,096 datagrams */
    LARGE_BYTES = 400, /* the lag of a smaller datagram on an idle link is only jitter */
    RECENT_BYTES = 6000,
    LEAST_WORK = 120, /* two samples */
};

static bool mark_seen(meter *self, uint64_t counter, bool seen)
{
    uint64_t *word = &self->seen[counter % METER_WINDOW / 64], bit = UINT64_C(1) << counter % 64;
    bool was = *word & bit;
    *word = seen ? *word | bit : *word & ~bit;
    return was;
}

static meter_order slide(meter *self, uint64_t counter, uint64_t *gap)
{
    if (counter < self->end) {
        if (self->end - counter > METER_WINDOW)
            return METER_TOO_OLD;
        return mark_seen(self, counter, true) ? METER_BEFORE : METER_LATE;
    }
    /* What came before the first datagram heard may have been sent before this node was up. */
    *gap = self->end ? counter - self->end : 0;
    for (uint64_t skipped = 1; skipped <= BASE_MIN(*gap, METER_WINDOW); skipped++)
        mark_seen(self, counter - skipped, false);
    mark_seen(self, counter, true);
    self->end = counter + 1;
    return METER_NEWEST;
}

/* A long gap is a burst or an outage, and counts as a short one. */
static void count(meter_tally *tally, uint64_t gap, bool may_fill)
{
    uint32_t missed = (uint32_t)BASE_MIN(gap, LONG_GAP);
    tally->sent += missed + 1;
    *(may_fill ? &tally->doubtful[0] : &tally->missed) += missed;
    if (tally->sent > RECENT_DATAGRAMS) {
        tally->sent /= 2;
        tally->missed /= 2;
    }
}

static void uncount(meter_tally *tally)
{
    uint32_t *from = tally->doubtful[1]   ? &tally->doubtful[1]
                     : tally->doubtful[0] ? &tally->doubtful[0]
                                          : &tally->missed;
    *from -= *from > 0;
}

static uint16_t transit_of(const meter_arrival *arrival)
{
    return (uint16_t)(arrival->now_us / MILLISECOND - arrival->cover->stamp);
}

/* How much longer than the newest stamped datagram this one was under way. */
static double longer_us(const meter *self, const meter_arrival *arrival)
{
    return (double)(int16_t)(transit_of(arrival) - self->transit) * MILLISECOND;
}

static void note_late(meter *self, const meter_arrival *arrival, double *spread_us)
{
    double late_us = (double)(arrival->now_us - self->newest_us);
    if (arrival->cover->stamped && self->timed)
        late_us = fmax(late_us, longer_us(self, arrival));
    *spread_us = fmin(fmax(*spread_us, late_us + STAMP_ERROR_US), MAX_SPREAD_US);
    self->lost -= self->lost > 0;
    uncount(&self->all);
    uncount(&self->calm);
}

/* Returns whether the datagram had to wait for the one before it. */
static bool time_arrival(meter *self, const meter_arrival *arrival, double spread_us)
{
    double drift_us = CLOCK_DRIFT * (double)(arrival->now_us - self->stamped_us);
    self->lag_us = self->timed ? fmax(self->lag_us + longer_us(self, arrival) - drift_us, 0) : 0;
    self->transit = transit_of(arrival);
    self->stamped_us = arrival->now_us;
    bool first = !self->timed;
    self->timed = true;
    if (first || arrival->tardy)
        return false;
    double gap_us = (double)(arrival->now_us - self->newest_us);
    double lag_us = fmax(self->lag_us - spread_us - STAMP_ERROR_US, 0);
    bool queued = lag_us > 0 && self->lag_us + STAMP_ERROR_US >= gap_us;
    if (!queued && arrival->size < LARGE_BYTES) {
        self->lag_us /= 2; /* the path itself may have become longer */
        return false;
    }
    double bytes = (double)(arrival->size + WIRE_IP_BYTES), kept = 1 - bytes / RECENT_BYTES;
    self->busy_us = kept * self->busy_us + (queued ? gap_us : lag_us);
    self->work = kept * self->work + bytes;
    self->sampled_us = arrival->now_us;
    return queued;
}

meter_order meter_note(meter *self, const meter_arrival *arrival, double *spread_us)
{
    uint64_t gap = 0;
    meter_order order = slide(self, arrival->counter, &gap);
    if (order == METER_LATE)
        note_late(self, arrival, spread_us);
    if (order != METER_NEWEST)
        return order;
    meter_age(self, *spread_us, arrival->now_us);
    bool queued = arrival->cover->stamped && time_arrival(self, arrival, *spread_us);
    bool may_fill = *spread_us > 0;
    self->lost += gap;
    count(&self->all, gap, may_fill);
    if (!self->backlog)
        count(&self->calm, gap, may_fill);
    bool overtook = (double)(arrival->now_us - self->newest_us) < 2 * *spread_us;
    if (gap >= BASE_MAX(LONG_GAP, self->burst / 2) && !self->backlog && !overtook &&
        !arrival->outage) {
        self->burst = (uint32_t)BASE_MIN(gap, CONDITIONS_WORST);
        self->burst_us = arrival->now_us;
    }
    self->backlog = queued || (arrival->cover->more && arrival->size >= LARGE_BYTES);
    self->newest_us = arrival->now_us;
    *spread_us = *spread_us > STAMP_ERROR_US / 2 ? *spread_us * (1 - 0x1p-10) : 0;
    return order;
}

static void judge(meter_tally *tally)
{
    tally->missed = BASE_MIN(tally->missed + tally->doubtful[1], tally->sent);
    tally->doubtful[1] = tally->doubtful[0];
    tally->doubtful[0] = 0;
}

void meter_age(meter *self, double spread_us, uint64_t now_us)
{
    if ((double)(now_us - self->judged_us) >= 2 * spread_us) {
        judge(&self->all);
        judge(&self->calm);
        self->judged_us = now_us;
    }
    if (now_us >= self->burst_us + BURST_MEMORY_US)
        self->burst = 0;
    if (now_us >= self->sampled_us + RATE_MEMORY_US + (uint64_t)self->busy_us) {
        self->busy_us /= 2;
        self->sampled_us = now_us;
    }
}

double meter_loss(const meter_tally *tally)
{
    return tally->sent ? (double)tally->missed / tally->sent : 0;
}

double meter_byte_us(const meter *self)
{
    /* Sums fade but never reach 0, and below this a link is faster than any sender. */
    double byte_us = self->work >= LEAST_WORK ? self->busy_us / self->work : 0;
    return byte_us > 0.01 ? byte_us : 0;
}

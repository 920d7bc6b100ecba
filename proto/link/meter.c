#include "proto/link/meter.h"

#include <math.h>
#include <string.h>

#define STAMP_ERROR_US 1000.0
#define FIRST_DOUBT_US (30.0 * MILLISECOND)
#define MAX_SPREAD_US (10.0 * SECOND)
#define SKIP_MARGIN_US (50.0 * MILLISECOND)
#define STALL_US (5.0 * MILLISECOND)
#define BUCKET_BYTES 3000.0
#define CLOCK_DRIFT 0x1p-10 /* more than any two clocks differ by */
#define BURST_MEMORY_US (120 * SECOND)
#define RATE_MEMORY_US (60 * SECOND)

enum {
    RECENT_DATAGRAMS = 256,
    LONG_GAP = 12,     /* even loss of 50 % leaves one in 4,096 datagrams */
    LARGE_BYTES = 400, /* the lag of a smaller datagram on an idle link is only jitter */
    RECENT_BYTES = 6000,
    LONG_LINE = 4,
    LEAST_WORK = 120, /* two samples */
};

static bool mark_seen(meter *self, uint64_t counter, bool seen)
{
    uint64_t *word = &self->seen[counter % METER_WINDOW / 64], bit = UINT64_C(1) << counter % 64;
    bool was = *word & bit;
    *word = seen ? *word | bit : *word & ~bit;
    return was;
}

static bool has_seen(const meter *self, uint64_t counter)
{
    return self->seen[counter % METER_WINDOW / 64] >> counter % 64 & 1;
}

static meter_order slide(meter *self, uint64_t counter, uint64_t *gap)
{
    if (counter < self->end) {
        if (self->end - counter > METER_WINDOW)
            return METER_TOO_OLD;
        return mark_seen(self, counter, true) ? METER_BEFORE : METER_LATE;
    }
    /* What came before the first datagram heard may have been sent before this node was up. */
    self->start = self->end ? self->start : counter;
    *gap = self->end ? counter - self->end : 0;
    for (uint64_t skipped = 1; skipped <= BASE_MIN(*gap, METER_WINDOW); skipped++)
        mark_seen(self, counter - skipped, false);
    mark_seen(self, counter, true);
    self->end = counter + 1;
    return METER_NEWEST;
}

static void count(meter_tally *tally, uint32_t sent, uint32_t missed, bool may_fill)
{
    tally->sent += sent;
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

/* A late datagram may close a gap, shorten it, or part it in two. */
static void fill_gap(meter *self, uint64_t counter)
{
    bool before = counter <= self->start || has_seen(self, counter - 1);
    bool after = has_seen(self, counter + 1);
    if (counter < self->start)
        return;
    self->lost -= self->lost > 0;
    uncount(&self->all);
    count(&self->gaps, 1, !before && !after, true);
    if (before && after)
        uncount(&self->gaps);
}

static uint16_t transit_of(const meter_arrival *arrival)
{
    return (uint16_t)(arrival->now_us / MILLISECOND - arrival->cover->stamp);
}

static double difference_us(uint16_t transit, uint16_t other)
{
    return (double)(int16_t)(transit - other) * MILLISECOND;
}

static void note_late(meter *self, const meter_arrival *arrival, double *spread_us)
{
    double late_us = (double)(arrival->now_us - self->newest_us);
    if (arrival->cover->stamped && self->newest_stamped)
        late_us = fmax(late_us, difference_us(transit_of(arrival), self->newest_transit));
    late_us += STAMP_ERROR_US;
    *spread_us = fmin(fmax(*spread_us, late_us), MAX_SPREAD_US);
    self->in_line = arrival->counter >= self->late_counter ? self->in_line + 1 : 0;
    self->late_counter = arrival->counter;
    self->least_late_us = self->in_line > 1 ? fmin(self->least_late_us, late_us) : late_us;
    fill_gap(self, arrival->counter);
}

/* Datagrams that are overtaken, and yet keep their own order, wait in a queue that others skip. */
static bool queue_is_skipped(const meter *self)
{
    return self->in_line >= LONG_LINE;
}

double meter_queue_us(const meter *self, double spread_us)
{
    if (queue_is_skipped(self))
        spread_us = fmin(spread_us, self->least_late_us + SKIP_MARGIN_US);
    return fmax(self->lag_us - spread_us - STAMP_ERROR_US, 0);
}

/* Two things mislead. One long delay may be a host's stall, so it counts only after another like
 * it. And a token bucket lets a few datagrams through at once after a rest, however slow it is. */
static void add_sample(meter *self, double bytes, double busy_us, double gap_us)
{
    double byte_us = meter_byte_us(self), last_byte_us = self->last_byte_us;
    if (byte_us > 0)
        self->bucket = fmin(self->bucket + fmax(gap_us / byte_us - 2 * bytes, 0), BUCKET_BYTES);
    bool from_bucket = self->bucket >= bytes && busy_us < byte_us * bytes / 2;
    self->bucket = fmax(self->bucket - bytes, 0);
    if (!from_bucket && (busy_us > 0 || gap_us == 0))
        self->last_byte_us = busy_us / bytes;
    if (busy_us > fmax(STALL_US, 4 * last_byte_us * bytes))
        return;
    double weight = from_bucket ? 0.25 : 1, kept = 1 - weight * bytes / RECENT_BYTES;
    self->busy_us = kept * self->busy_us + weight * busy_us;
    self->work = kept * self->work + weight * bytes;
}

/* Returns whether the datagram had to wait for the one before it. */
static bool time_arrival(meter *self, const meter_arrival *arrival, double spread_us)
{
    double drift_us = CLOCK_DRIFT * (double)(arrival->now_us - self->stamped_us);
    double longer_us = difference_us(transit_of(arrival), self->transit) - drift_us;
    bool first = !self->timed;
    self->lag_us = first ? 0 : fmax(self->lag_us + longer_us, 0);
    self->transit = transit_of(arrival);
    self->stamped_us = arrival->now_us;
    self->timed = true;
    if (first || arrival->tardy)
        return false;
    double gap_us = (double)(arrival->now_us - self->served_us);
    double queue_us = meter_queue_us(self, spread_us);
    bool queued = queue_us > 0 && self->lag_us + STAMP_ERROR_US >= gap_us;
    double bytes = (double)(arrival->size + WIRE_IP_BYTES);
    /* A queue spaces datagrams by their sizes. A longer path keeps the sender's spacing. */
    bool as_sent = fabs(longer_us) + STAMP_ERROR_US < gap_us / 16;
    if (queued && as_sent && gap_us > 2 * bytes * meter_byte_us(self)) {
        self->lag_us = 0;
        return false;
    }
    if (!queued && arrival->size < LARGE_BYTES) {
        self->lag_us /= 2; /* the path itself may have become longer */
        return false;
    }
    add_sample(self, bytes, queued ? gap_us : queue_us, gap_us);
    self->sampled_us = arrival->now_us;
    return queued;
}

static void note_newest(meter *self, const meter_arrival *arrival, uint64_t gap,
                        meter_disorder *disorder)
{
    double *spread_us = &disorder->spread_us;
    bool may_fill = meter_doubt_us(disorder) > 0;
    uint32_t missed = (uint32_t)BASE_MIN(gap, RECENT_DATAGRAMS / 4); /* or it was an outage */
    self->lost += gap;
    count(&self->all, missed + 1, missed, may_fill);
    if (!self->backlog)
        count(&self->gaps, 1, gap > 0, may_fill);
    meter_age(self, disorder, arrival->now_us);
    bool overtook = (double)(arrival->now_us - self->newest_us) < 2 * *spread_us;
    if (gap >= BASE_MAX(LONG_GAP, self->burst / 2) && !self->backlog && !overtook &&
        !arrival->outage) {
        self->burst = (uint32_t)BASE_MIN(gap, CONDITIONS_WORST);
        self->burst_us = arrival->now_us;
    }
    self->newest_us = arrival->now_us;
    self->newest_stamped = arrival->cover->stamped;
    self->newest_transit = transit_of(arrival);
    *spread_us = *spread_us > STAMP_ERROR_US / 2 ? *spread_us * (1 - 0x1p-10) : 0;
}

meter_order meter_note(meter *self, const meter_arrival *arrival, meter_disorder *disorder)
{
    uint64_t gap = 0;
    meter_order order = slide(self, arrival->counter, &gap);
    if (order == METER_NEWEST)
        note_newest(self, arrival, gap, disorder);
    else if (order == METER_LATE)
        note_late(self, arrival, &disorder->spread_us);
    else
        return order;
    /* Only those are timed that came in their turn. */
    bool ahead = arrival->counter > self->served_counter + 1 && order == METER_NEWEST;
    if (queue_is_skipped(self) ? ahead && self->ahead++ < LONG_LINE : order == METER_LATE)
        return order;
    self->ahead = 0;
    self->served_counter = arrival->counter;
    bool queued = arrival->cover->stamped && time_arrival(self, arrival, disorder->spread_us);
    self->backlog = queued || (arrival->cover->more && arrival->size >= LARGE_BYTES);
    self->served_us = arrival->now_us;
    return order;
}

static void judge(meter_tally *tally)
{
    tally->missed = BASE_MIN(tally->missed + tally->doubtful[1], tally->sent);
    tally->doubtful[1] = tally->doubtful[0];
    tally->doubtful[0] = 0;
}

double meter_doubt_us(const meter_disorder *disorder)
{
    return 1.25 *
           (disorder->spread_us > 0 || disorder->any_loss ? disorder->spread_us : FIRST_DOUBT_US);
}

void meter_age(meter *self, meter_disorder *disorder, uint64_t now_us)
{
    bool waiting = self->all.doubtful[1] || self->gaps.doubtful[1];
    if (!waiting || (double)(now_us - self->judged_us) >= meter_doubt_us(disorder)) {
        disorder->any_loss |= self->all.doubtful[1] > 0;
        judge(&self->all);
        judge(&self->gaps);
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

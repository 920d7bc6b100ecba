/* What a receiver learns of one link from the counters, stamps and times of its datagrams: which
 * are replays, how many are lost, how far they overtake each other, and how long a byte takes.
 *
 * The two clocks need not agree. A datagram's lag is its time under way less the shortest that the
 * link has shown. The link was busy with it for that lag, or since the datagram before it came,
 * whichever is shorter. Start from {0}. */
#ifndef QUDRC_METER_H
#define QUDRC_METER_H

#include "proto/link/envelope.h"

enum { METER_WINDOW = 2048 }; /* counters within which a replay is known for one */

/* Of the latest few hundred datagrams. */
typedef struct {
    uint32_t sent, missed;
    uint32_t doubtful[2]; /* gaps that an overtaken datagram may yet fill: the newer, the older */
} meter_tally;

typedef struct {
    uint64_t end; /* one past the highest counter; 0 before the first */
    uint64_t seen[METER_WINDOW / 64];
    uint64_t newest_us;
    uint64_t lost;

    meter_tally all, calm; /* calm: while the link had no backlog, so that no queue overflowed */
    uint64_t judged_us;
    uint32_t burst; /* the longest long gap */
    uint64_t burst_us;

    bool timed, backlog;
    uint16_t transit;     /* arrival less stamp, of the newest stamped datagram */
    double lag_us;        /* likewise */
    uint64_t stamped_us;  /* when it came */
    double busy_us, work; /* recent sums: the time that the link was busy, and for how many bytes */
    uint64_t sampled_us;
} meter;

typedef struct {
    uint64_t counter, now_us;
    size_t size;
    const envelope *cover;
    bool outage; /* the link had been given up, so a gap says nothing about its bursts */
    bool tardy;  /* this node was kept from reading, so the time says nothing about the link */
} meter_arrival;

typedef enum { METER_NEWEST, METER_LATE, METER_BEFORE, METER_TOO_OLD } meter_order;

/* spread_us is by how much datagrams have lately overtaken others. A node keeps one for all its
 * links, which learn it sooner together. */
meter_order meter_note(meter *self, const meter_arrival *arrival, double *spread_us);
/* Lets gaps count as losses once nothing can fill them, and old findings fade. */
void meter_age(meter *self, double spread_us, uint64_t now_us);

double meter_loss(const meter_tally *tally);
/* The time that a byte takes; 0 if the link has not been seen to limit. */
double meter_byte_us(const meter *self);

#endif

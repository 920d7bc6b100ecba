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
    uint64_t start, end; /* the first counter heard, and one past the highest; 0 before that */
    uint64_t seen[METER_WINDOW / 64];
    uint64_t newest_us;
    bool newest_stamped;
    uint16_t newest_transit; /* arrival less stamp */
    uint64_t lost;

    uint64_t late_counter; /* of the last datagram that was overtaken */
    unsigned in_line;      /* how many of those have come in their own order */
    double least_late_us;  /* among them */

    meter_tally all; /* datagrams sent, and lost */
    /* Datagrams that came, and the gaps before them. That share is the loss if losses are
     * independent, and less if they come in runs, against which copies do little. Gaps behind a
     * backlog are left out: a queue may have overflowed. */
    meter_tally gaps;
    uint64_t judged_us;
    uint32_t burst; /* the longest long gap */
    uint64_t burst_us;

    uint64_t served_counter, served_us; /* the last datagram that came in its turn */
    unsigned ahead;                     /* those that have come out of turn since */
    bool timed, backlog;
    uint16_t transit;     /* of the last such datagram with a stamp */
    double lag_us;        /* likewise */
    uint64_t stamped_us;  /* when it came */
    double busy_us, work; /* recent sums: the time that the link was busy, and for how many bytes */
    double last_byte_us;  /* by the last sample that showed a delay */
    double bucket;        /* the bytes that a token bucket of this rate might hold */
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

/* A node keeps one for all its links, which learn it sooner together. */
typedef struct {
    double spread_us; /* by how much datagrams have lately overtaken others */
    bool any_loss;    /* some gap has stayed open */
} meter_disorder;

/* For how long a gap may yet be filled. */
double meter_doubt_us(const meter_disorder *disorder);

meter_order meter_note(meter *self, const meter_arrival *arrival, meter_disorder *disorder);
/* Lets gaps count as losses once nothing can fill them, and old findings fade. */
void meter_age(meter *self, meter_disorder *disorder, uint64_t now_us);

double meter_loss(const meter_tally *tally);
/* The last lag, as far as reordering does not explain it. */
double meter_queue_us(const meter *self, double spread_us);
/* The time that a byte takes; 0 if the link has not been seen to limit. */
double meter_byte_us(const meter *self);

#endif

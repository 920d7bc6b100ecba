/* Greetings: a link's token, a sign of life, and the census's records.
 *
 * A record is passed on once when it is news: on every link that is still open, but to a known
 * neighbour only by the last node on the shortest path there. There are no routes for receipts yet,
 * so what is lost must be repeated unasked, and that is kept small. Records are repeated, ever more
 * rarely, on open links, and under loss until an epoch opens. Otherwise nodes compare digests of
 * their tables, and one that differs from a neighbour's asks all nodes to repeat theirs once. */
#ifndef QUDRC_GOSSIP_H
#define QUDRC_GOSSIP_H

#include "proto/census/census.h"
#include "proto/link/transport.h"

typedef enum {
    GOSSIP_ACTIVE,
    GOSSIP_IDLE,     /* greets rarely */
    GOSSIP_FAREWELL, /* idle, and knows that every member has the epoch's result */
} gossip_mood;

/* What a node says of its epoch. */
typedef struct {
    gossip_mood mood;
    uint32_t pulse; /* rises for as long as any member computes or gets new frames */
    uint32_t busy;  /* the rank, plus 1, of a member that computes; or 0 */
} gossip_status;

/* A greeting, up to its records. */
typedef struct {
    uint32_t token;
    gossip_status status;
    uint64_t beat_us; /* the next datagram on this link follows within this time */
    uint32_t asks;
    uint16_t digest; /* of the sender's table; 0 if records follow */
} gossip_greeting;

typedef enum {
    GOSSIP_SEEKING, /* no epoch fits the view, or one with open links is not yet proven */
    GOSSIP_HOLDING, /* an epoch will open without the open links, unless they are soon claimed */
    GOSSIP_OPENED,  /* one is open on a complete view, but not yet proven */
    GOSSIP_PARTIAL, /* one works, but leaves some link open */
    GOSSIP_SETTLED,
} gossip_need;

typedef struct {
    uint64_t neighbour; /* the id of its claimer, or 0 */
    bool had_neighbour;
    uint64_t promised_us; /* in its last greeting */
    unsigned beats;       /* greetings without records since the last news */
    unsigned copies;      /* of the records that it is owed; 0 if it is owed none */
} gossip_link;

typedef struct {
    census *table;
    sender *out;
    transport *streams; /* the open epoch's, or NULL */
    gossip_status status;
    uint64_t news_us;             /* the table last changed */
    uint64_t repeated_us, ask_us; /* records were last repeated; this node last asked for that */
    unsigned repeats, own_asks;   /* since the last news */
    uint32_t asks;                /* the highest count of asks heard or made */
    bool asked;
    uint64_t lag_us; /* for which the latest greetings have waited in queues */
    uint32_t turn;   /* the link that is served first */
    gossip_link links[QUDRC_MAX_DEGREE];
    base_buffer body;
} gossip;

void gossip_init(gossip *self, census *table, sender *out, uint64_t now_us);
void gossip_free(gossip *self);

/* Marks the news in a census that has just been evaluated. gossip_tick sends it. */
void gossip_spread(gossip *self, uint64_t now_us);
/* Greets on every link now. */
void gossip_greet(gossip *self, unsigned copies, uint64_t now_us);
/* Sends the records and greetings that are due, and returns when more will be. */
uint64_t gossip_tick(gossip *self, gossip_need need, uint64_t now_us);

gossip_greeting gossip_read(wire_reader *reader);
/* Takes the asks and the digest of a greeting that has waited so long in a queue. Returns whether
 * to tick at once. */
bool gossip_compare(gossip *self, const gossip_greeting *heard, uint64_t lag_us, uint64_t now_us);

#endif

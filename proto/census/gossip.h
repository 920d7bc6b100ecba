/* Greetings: a link's token, a sign of life, and the census's records. A record is passed on once
 * when it is news: on every link that is still open, but to a known neighbour only by the last node
 * on the shortest path there. All records are repeated on all links, ever more rarely, when no news
 * has come for a while. */
#ifndef QUDRC_GOSSIP_H
#define QUDRC_GOSSIP_H

#include "proto/census/census.h"
#include "proto/link/sender.h"

typedef enum {
    GOSSIP_ACTIVE,
    GOSSIP_IDLE,     /* greets rarely */
    GOSSIP_FAREWELL, /* idle, and knows that every member has the epoch's result */
} gossip_mood;

/* What every greeting says, besides its link's token. */
typedef struct {
    gossip_mood mood;
    uint32_t label; /* the sender's epoch, or 0 */
    uint32_t pulse; /* rises for as long as any member computes or gets new frames */
    uint32_t busy;  /* the rank, plus 1, of a member that computes; or 0 */
} gossip_status;

typedef enum {
    GOSSIP_SEEKING, /* no epoch fits the view */
    GOSSIP_PARTIAL, /* one does, but it is not yet proven or leaves some link open */
    GOSSIP_SETTLED,
} gossip_need;

typedef struct {
    census *table;
    sender *out;
    gossip_status status;
    uint64_t beat_us;   /* the gap between greetings, which starts short */
    uint64_t quiet_us;  /* the gap between repeats, likewise */
    uint64_t spoke_us;  /* records were last sent */
    uint64_t credit_us; /* repeats cost time, and wait until this is past */
    size_t cursor;
    unsigned copies;                       /* of the batch being sent */
    uint32_t turn, repeat_turn;            /* the link that is served first */
    uint64_t neighbours[QUDRC_MAX_DEGREE]; /* by link: the id of its claimer, or 0 */
    base_buffer record;
} gossip;

void gossip_init(gossip *self, census *table, sender *out);
void gossip_free(gossip *self);

/* After this node's tokens changed. */
void gossip_hurry(gossip *self);
/* After an epoch proved that all members have the same view. */
void gossip_relax(gossip *self);

/* Passes on the news in a census that has just been evaluated. Where this node sees loss, it goes
 * out on every link and in copies. */
void gossip_spread(gossip *self, double loss, uint64_t now_us);
/* Greets on every link now. */
void gossip_greet(gossip *self, unsigned copies, uint64_t now_us);
/* Sends the greetings and repeats that are due, and returns when more will be. */
uint64_t gossip_tick(gossip *self, gossip_need need, uint64_t now_us);

/* Reads a greeting up to its records. */
gossip_status gossip_read(wire_reader *reader, uint32_t *token);

#endif

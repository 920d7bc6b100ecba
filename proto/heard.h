/* The in-links that a node hears: which are alive, how much they lose, and what is a replay.
 * A link that falls silent stays listed, so that replays of it cannot bring it back to life. */
#ifndef QUDRC_HEARD_H
#define QUDRC_HEARD_H

#include "proto/graph.h"
#include "proto/wire.h"

/* A sender greets at least this often on a link that carries nothing else. */
#define HEARD_BEAT_US (250 * MILLISECOND)
#define HEARD_IDLE_BEAT_US (1500 * MILLISECOND)

enum { HEARD_MAX_LINKS = 4 * QUDRC_MAX_DEGREE };

typedef struct {
    uint64_t end;  /* one past the highest counter; 0 before the first */
    uint64_t seen; /* bit k: counter end - 1 - k has come */
} heard_window;

/* Of the latest first transmissions. */
typedef struct {
    uint32_t sent, got;
} heard_tally;

typedef struct {
    uint8_t boot[WIRE_BOOT_BYTES];
    uint8_t link;
    uint32_t token; /* the sender's name for this link in the census */
    uint32_t port;  /* in the open epoch, or GRAPH_NONE */
    bool alive, idle, was_member;
    uint64_t heard_us;
    heard_window windows[2]; /* first transmissions, and repeats */
    heard_tally recent[2];   /* in light traffic, and in heavy */
    uint64_t datagrams, bytes, lost;
} heard_link;

typedef struct {
    heard_link *links;
    size_t count;
    bool heavy; /* large frames are under way, so a loss may be a full queue's doing */
} heard_table;

typedef enum { HEARD_NEWEST, HEARD_LATE, HEARD_BEFORE, HEARD_TOO_OLD } heard_order;

void heard_free(heard_table *self);

/* NULL if unknown. The pointer lasts until the next heard_add. */
heard_link *heard_find(heard_table *self, const wire_header *header);
/* NULL if the table is full of links that matter. */
heard_link *heard_add(heard_table *self, const wire_header *header);

/* Counts a datagram. Only the newest is a sign of life. */
heard_order heard_note(const heard_table *self, heard_link *link, const wire_header *header,
                       size_t size, uint64_t now_us);

/* Marks links that have been silent for too long as dead. Returns when the next one may be.
 * Once this node is done, its neighbours may be idle without it having heard so. */
uint64_t heard_expire(heard_table *self, bool done, uint64_t now_us, bool *changed);

/* The recent share of datagrams lost on the living links, in the present kind of traffic. */
double heard_loss(const heard_table *self);

#endif

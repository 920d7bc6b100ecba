/* The in-links that a node hears: which are alive, how much they lose, and what is a replay.
 * A link that falls silent stays listed, so that replays of it cannot bring it back to life. */
#ifndef QUDRC_IN_LINKS_H
#define QUDRC_IN_LINKS_H

#include "proto/base/graph.h"
#include "proto/link/wire.h"

/* A sender greets at least this often on a link that carries nothing else. */
#define IN_LINK_BEAT_US (250 * MILLISECOND)
#define IN_LINK_IDLE_BEAT_US (1500 * MILLISECOND)

enum { IN_LINK_MAX_LINKS = 4 * QUDRC_MAX_DEGREE };

typedef struct {
    uint64_t end;  /* one past the highest counter; 0 before the first */
    uint64_t seen; /* bit k: counter end - 1 - k has come */
} in_links_window;

/* Of the latest first transmissions. */
typedef struct {
    uint32_t sent, got;
} in_links_tally;

typedef struct {
    uint8_t boot[WIRE_BOOT_BYTES];
    uint8_t link;
    uint32_t token; /* the sender's name for this link in the census */
    uint32_t port;  /* in the open epoch, or GRAPH_NONE */
    bool alive, idle, was_member;
    uint64_t heard_us;
    in_links_window windows[2]; /* first transmissions, and repeats */
    in_links_tally recent[2];   /* in light traffic, and in heavy */
    uint64_t datagrams, bytes, lost;
} in_link;

typedef struct {
    in_link *links;
    size_t count;
    bool heavy; /* large frames are under way, so a loss may be a full queue's doing */
} in_links;

typedef enum { IN_LINK_NEWEST, IN_LINK_LATE, IN_LINK_BEFORE, IN_LINK_TOO_OLD } in_links_order;

void in_links_free(in_links *self);

/* NULL if unknown. The pointer lasts until the next in_links_add. */
in_link *in_links_find(in_links *self, const wire_header *header);
/* NULL if the table is full of links that matter. */
in_link *in_links_add(in_links *self, const wire_header *header);

/* Counts a datagram. Only the newest is a sign of life. */
in_links_order in_links_note(const in_links *self, in_link *link, const wire_header *header,
                             size_t size, uint64_t now_us);

/* Marks links that have been silent for too long as dead. Returns when the next one may be.
 * Once this node is done, its neighbours may be idle without it having heard so. */
uint64_t in_links_expire(in_links *self, bool done, uint64_t now_us, bool *changed);

/* The recent share of datagrams lost on the living links, in the present kind of traffic. */
double in_links_loss(const in_links *self);

#endif

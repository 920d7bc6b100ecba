/* Seals and sends a node's messages, and counts them. The counters outlast reloads and epochs,
 * since they are part of the nonce. */
#ifndef QUDRC_SENDER_H
#define QUDRC_SENDER_H

#include "proto/link/congestion.h"
#include "proto/link/envelope.h"

enum { SENDER_TIMED = 32 };

typedef struct {
    uint64_t counter; /* of the next datagram */
    uint64_t bytes, repeated;
    uint64_t fresh_us; /* the last greeting or new piece */
    congestion control;
    struct {
        uint64_t counter, sent_us;
    } timed[SENDER_TIMED]; /* the latest datagrams that a receipt may answer */
    size_t timed_count;
} sender_link;

typedef struct {
    const qudrc_actions *actions;
    qudrc_totals *totals;
    uint8_t key[QUDRC_KEY_BYTES];
    uint8_t boot[WIRE_BOOT_BYTES];
    conditions seen;
    base_buffer message;
    sender_link *links;
    size_t link_count; /* the most that the node has had */
} sender;

/* For a start or a reload, after which a link may lead elsewhere. */
void sender_set_links(sender *self, size_t count);
void sender_free(sender *self);

/* Adds the stamp and the conditions to the envelope. repeat: a copy or a resend. */
void sender_send(sender *self, uint32_t link, envelope *cover, const base_buffer *body, bool repeat,
                 uint64_t now_us);
/* How long ago the datagram of this counter left, or 0 if that is forgotten. */
uint64_t sender_age_us(const sender *self, uint32_t link, uint64_t counter, uint64_t now_us);

#endif

/* Seals and sends a node's messages, and counts them. The counters outlast reloads and epochs,
 * since they are part of the nonce. */
#ifndef QUDRC_SENDER_H
#define QUDRC_SENDER_H

#include "proto/link/wire.h"

typedef struct {
    uint64_t counters[2]; /* first transmissions, and repeats */
    uint64_t bytes;
    uint64_t fresh_us; /* the last first transmission */
} sender_link;

typedef struct {
    const qudrc_actions *actions;
    qudrc_totals *totals;
    uint8_t key[QUDRC_KEY_BYTES];
    uint8_t boot[WIRE_BOOT_BYTES];
    base_buffer message;
    double loss[2]; /* the worst that the cluster sees: in light traffic, and in heavy */
    sender_link links[QUDRC_MAX_DEGREE];
} sender;

/* Empties self->message and starts a new one. */
base_buffer *sender_begin(sender *self, wire_kind kind);
void sender_send(sender *self, uint32_t link, bool repeat, uint64_t now_us);

/* How often to send a small message so that it is seldom lost. */
unsigned sender_copies(double loss);

#endif

/* The simulator's events, earliest first, and in the order of their adding when times are equal.
 * Start from {0}. */
#ifndef QUDRC_SIM_EVENT_QUEUE_H
#define QUDRC_SIM_EVENT_QUEUE_H

#include "proto/base/base.h"

typedef struct {
    uint64_t at_us, order;
    uint32_t host, size;
    uint64_t serial_bytes; /* of the longest chain of datagrams that ends with this one */
    uint8_t *datagram;     /* owned; NULL only wakes the host */
} event_queue_event;

typedef struct {
    event_queue_event *heap;
    size_t count, capacity;
    uint64_t added;
} event_queue;

void event_queue_add(event_queue *self, event_queue_event event);
/* UINT64_MAX when empty. */
uint64_t event_queue_next_us(const event_queue *self);
event_queue_event event_queue_take(event_queue *self);
void event_queue_free(event_queue *self);

#endif

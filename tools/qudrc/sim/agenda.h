/* The simulator's events, earliest first, and in the order of their adding when times are equal.
 * Start from {0}. */
#ifndef QUDRC_SIM_AGENDA_H
#define QUDRC_SIM_AGENDA_H

#include "proto/base.h"

typedef struct {
    uint64_t at_us, order;
    uint32_t host, size;
    uint8_t *datagram; /* owned; NULL only wakes the host */
} agenda_event;

typedef struct {
    agenda_event *heap;
    size_t count, capacity;
    uint64_t added;
} agenda;

void agenda_add(agenda *self, agenda_event event);
/* UINT64_MAX when empty. */
uint64_t agenda_next_us(const agenda *self);
agenda_event agenda_take(agenda *self);
void agenda_free(agenda *self);

#endif

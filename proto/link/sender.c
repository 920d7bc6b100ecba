#include "proto/link/sender.h"

#include <sodium.h>
#include <string.h>

enum { UNSTAMPED_BYTES = 256 }; /* on a fast, clean network, smaller data goes without a stamp */

void sender_set_links(sender *self, size_t count)
{
    if (count > self->link_count) {
        self->links = base_resize(self->links, count, sizeof *self->links);
        memset(self->links + self->link_count, 0, (count - self->link_count) * sizeof *self->links);
        self->link_count = count;
    }
    for (size_t link = 0; link < count; link++)
        self->links[link].control = (congestion){0};
}

void sender_free(sender *self)
{
    base_buffer_free(&self->message);
    free(self->links);
    sodium_memzero(self, sizeof *self);
}

void sender_send(sender *self, uint32_t link, envelope *cover, const base_buffer *body, bool repeat,
                 uint64_t now_us)
{
    sender_link *state = &self->links[link];
    cover->seen = self->seen;
    cover->stamp = (uint16_t)(now_us / MILLISECOND);
    cover->stamped = !cover->data || cover->poll || body->size > UNSTAMPED_BYTES ||
                     !conditions_clean(&self->seen);
    self->message.size = 0;
    envelope_write(cover, &self->message);
    if (body->size)
        base_append(&self->message, body->data, body->size);

    wire_header header = {.link = (uint8_t)link, .counter = state->counter++};
    memcpy(header.boot, self->boot, WIRE_BOOT_BYTES);
    uint8_t datagram[QUDRC_MAX_DATAGRAM];
    size_t size = wire_seal(self->key, &header, &self->message, datagram);
    if (cover->poll || !cover->more) {
        size_t slot = state->timed_count++ % SENDER_TIMED;
        state->timed[slot].counter = header.counter;
        state->timed[slot].sent_us = now_us;
    }
    congestion_sent(&state->control, &self->seen, size + WIRE_IP_BYTES, now_us);
    state->bytes += size;
    state->repeated += repeat;
    if (body->size && !repeat)
        state->fresh_us = now_us;
    self->totals->bytes_sent += size;
    self->totals->datagrams_sent++;
    self->totals->datagrams_repeated += repeat;
    self->actions->send(self->actions->self, link, datagram, size);
}

uint64_t sender_age_us(const sender *self, uint32_t link, uint64_t counter, uint64_t now_us)
{
    const sender_link *state = &self->links[link];
    for (size_t slot = 0; slot < BASE_MIN(state->timed_count, SENDER_TIMED); slot++)
        if (state->timed[slot].counter == counter)
            return now_us - state->timed[slot].sent_us + 1;
    return 0;
}

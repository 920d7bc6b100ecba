#include "proto/link/sender.h"

enum { MAX_COPIES = 6 };

base_buffer *sender_begin(sender *self, wire_kind kind)
{
    self->message.size = 0;
    wire_put(&self->message, kind);
    return &self->message;
}

void sender_send(sender *self, uint32_t link, bool repeat, uint64_t now_us)
{
    sender_link *state = &self->links[link];
    wire_header header = {
        .link = (uint8_t)link, .repeat = repeat, .counter = state->counters[repeat]++};
    for (size_t i = 0; i < WIRE_BOOT_BYTES; i++)
        header.boot[i] = self->boot[i];
    uint8_t datagram[QUDRC_MAX_DATAGRAM];
    size_t size = wire_seal(self->key, &header, &self->message, datagram);
    state->bytes += size;
    if (!repeat)
        state->fresh_us = now_us;
    self->totals->bytes_sent += size;
    self->totals->datagrams_sent++;
    self->totals->datagrams_repeated += repeat;
    self->actions->send(self->actions->self, link, datagram, size);
}

unsigned sender_copies(double loss)
{
    unsigned copies = 1;
    for (double all_lost = loss; all_lost > 0.02 && copies < MAX_COPIES; copies++)
        all_lost *= loss;
    return copies;
}

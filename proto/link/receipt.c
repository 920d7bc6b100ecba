#include "proto/link/receipt.h"

#include <string.h>

void receipt_write(const receipt *self, base_buffer *out)
{
    int64_t fields[] = {self->edge,
                        self->serial,
                        2 * self->urgency + self->silent,
                        (int64_t)self->counter,
                        (int64_t)BASE_MIN(self->held_us, UINT32_MAX),
                        self->byte_ns,
                        self->lag_ms,
                        self->loss_percent,
                        (int64_t)self->missing};
    wire_put_vector(out, fields, BASE_COUNT(fields));
    wire_put_bytes(out, self->map, self->map_size);
}

bool receipt_read(receipt *self, wire_reader *reader, uint32_t edge_count)
{
    self->edge = (uint32_t)wire_get_between(reader, 0, (int64_t)edge_count - 1);
    self->serial = (uint32_t)wire_get_between(reader, 1, UINT32_MAX);
    unsigned kind = (unsigned)wire_get_between(reader, 0, 2 * RECEIPT_MAX_URGENCY + 1);
    self->urgency = kind / 2;
    self->silent = kind % 2;
    self->counter = (uint64_t)wire_get_between(reader, 0, WIRE_MAX_COUNTER);
    self->held_us = (uint64_t)wire_get_between(reader, 0, UINT32_MAX);
    self->byte_ns = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    self->lag_ms = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    self->loss_percent = (uint32_t)wire_get_between(reader, 0, 100);
    self->missing = (uint64_t)wire_get_between(reader, 0, WIRE_MAX_COUNTER);
    const uint8_t *map = wire_get_bytes(reader, sizeof self->map, &self->map_size);
    memcpy(self->map, map, self->map_size);
    return !reader->failed;
}

void receipt_describe(receipt *self, const stream *in)
{
    self->missing = in->missing;
    self->map_size = 0;
    memset(self->map, 0, sizeof self->map);
    for (size_t k = 0; k < RECEIPT_MAX_PIECES && in->missing + k < in->unsent; k++) {
        if (!stream_find(in, in->missing + k))
            continue;
        self->map[k / 8] |= (uint8_t)(1 << k % 8);
        self->map_size = k / 8 + 1;
    }
}

static bool has(const receipt *self, uint64_t number)
{
    uint64_t k = number - self->missing;
    return number < self->missing || (k / 8 < self->map_size && self->map[k / 8] >> k % 8 & 1);
}

void receipt_apply(const receipt *self, stream *out, congestion_report *report)
{
    for (uint64_t number = out->first; number < out->unsent; number++) {
        stream_piece *piece = stream_find(out, number);
        if (piece->state != STREAM_ARRIVED && has(self, number)) {
            report->arrived_bytes += piece->size;
            stream_set_state(out, piece, STREAM_ARRIVED);
        } else if (piece->state == STREAM_IN_FLIGHT && piece->counter <= self->counter) {
            report->lost_bytes += piece->size;
            stream_set_state(out, piece, STREAM_LOST);
        }
    }
    while (out->first < out->unsent && stream_find(out, out->first)->state == STREAM_ARRIVED)
        stream_drop_first(out);
}

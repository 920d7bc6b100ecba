#include "proto/average/packing.h"

#include <endian.h>
#include <string.h>

enum {
    BLOCK = 16,
    WIDTH_BITS = 7,
    STRING_VALUES = 1024, /* in one byte string */
    STRING_BYTES = 8 * STRING_VALUES + STRING_VALUES / BLOCK,
};

/* Bits fill each byte from its lowest. Start with `size` and `pending` at 0. */
typedef struct {
    uint64_t word;
    unsigned pending; /* bits in the word */
    size_t size;
    uint8_t bytes[STRING_BYTES + 8];
} bit_writer;

typedef struct {
    const uint8_t *bytes;
    size_t size, position; /* in bytes; in bits, and past the end after too many reads */
} bit_reader;

static void begin_string(bit_writer *self)
{
    self->word = self->size = self->pending = 0;
}

static inline void store_word(bit_writer *self)
{
    uint64_t little = htole64(self->word);
    memcpy(self->bytes + self->size, &little, sizeof little);
}

static inline void put_bits(bit_writer *self, uint64_t bits, unsigned width)
{
    bits = packing_low_bits(bits, width);
    self->word |= bits << self->pending;
    self->pending += width;
    if (self->pending < 64)
        return;
    store_word(self);
    self->size += 8;
    self->pending -= 64;
    self->word = self->pending ? bits >> (width - self->pending) : 0;
}

static void end_string(bit_writer *self, base_buffer *out)
{
    store_word(self);
    wire_put_bytes(out, self->bytes, self->size + (self->pending + 7) / 8);
}

static bit_reader open_string(wire_reader *reader)
{
    bit_reader self = {0};
    self.bytes = wire_get_bytes(reader, STRING_BYTES, &self.size);
    return self;
}

/* Zeros follow the end. */
static inline uint64_t word_at(const bit_reader *self, size_t byte)
{
    uint64_t word = 0;
    if (byte + sizeof word <= self->size) {
        memcpy(&word, self->bytes + byte, sizeof word);
        return le64toh(word);
    }
    for (size_t i = byte; i < self->size; i++)
        word |= (uint64_t)self->bytes[i] << 8 * (i - byte);
    return word;
}

static inline uint64_t get_bits(bit_reader *self, unsigned width)
{
    size_t byte = self->position / 8;
    unsigned skipped = self->position % 8;
    uint64_t bits = word_at(self, byte) >> skipped;
    if (skipped + width > 64)
        bits |= word_at(self, byte + 8) << (64 - skipped);
    self->position += width;
    return packing_low_bits(bits, width);
}

static void close_string(const bit_reader *self, wire_reader *reader)
{
    reader->failed |= (self->position + 7) / 8 != self->size;
}

/* In two's complement; 0 if all are zero. */
static unsigned block_width(const int64_t *values, size_t count)
{
    uint64_t any = 0;
    for (size_t j = 0; j < count; j++)
        any |= (uint64_t)values[j] << 1 ^ (uint64_t)(values[j] >> 63);
    return packing_length(any);
}

/* A block starts with a 0 for the width of the block before, or with a 1 and its own. */
static void put_string(base_buffer *out, const int64_t *values, size_t count)
{
    bit_writer writer;
    begin_string(&writer);
    unsigned last_width = 0;
    for (size_t first = 0; first < count; first += BLOCK) {
        size_t end = BASE_MIN(first + BLOCK, count);
        unsigned width = block_width(values + first, end - first);
        put_bits(&writer, width != last_width, 1);
        if (width != last_width)
            put_bits(&writer, width, WIDTH_BITS);
        for (size_t j = first; width && j < end; j++)
            put_bits(&writer, (uint64_t)values[j], width);
        last_width = width;
    }
    end_string(&writer, out);
}

static void get_string(wire_reader *reader, int64_t *values, size_t count)
{
    bit_reader string = open_string(reader);
    unsigned width = 0;
    for (size_t first = 0; first < count; first += BLOCK) {
        if (get_bits(&string, 1))
            width = (unsigned)get_bits(&string, WIDTH_BITS);
        reader->failed |= width > 64;
        width = BASE_MIN(width, 64);
        for (size_t j = first; j < first + BLOCK && j < count; j++)
            values[j] = width ? packing_signed(get_bits(&string, width), width) : 0;
    }
    close_string(&string, reader);
}

void packing_put(base_buffer *out, const int64_t *values, size_t count)
{
    size_t start = out->size;
    for (size_t first = 0; first < count; first += STRING_VALUES)
        put_string(out, values + first, BASE_MIN(count - first, STRING_VALUES));
    size_t packed = out->size - start;
    if (count == 0 || count > BLOCK || packed < count)
        return;
    wire_put_vector(out, values, count);
    size_t plain = out->size - start - packed;
    if (plain <= packed)
        memmove(out->data + start, out->data + start + packed, plain);
    out->size = start + BASE_MIN(plain, packed);
}

void packing_get(wire_reader *reader, int64_t *values, size_t count)
{
    wire_reader ahead = *reader;
    open_string(&ahead);
    if (ahead.failed) {
        wire_get_vector(reader, values, count);
        return;
    }
    for (size_t first = 0; first < count; first += STRING_VALUES)
        get_string(reader, values + first, BASE_MIN(count - first, STRING_VALUES));
}

void packing_put_residues(base_buffer *out, const int64_t *values, const uint8_t *widths,
                          size_t count)
{
    bit_writer writer;
    for (size_t first = 0; first < count; first += STRING_VALUES) {
        begin_string(&writer);
        for (size_t j = first; j < first + STRING_VALUES && j < count; j++)
            put_bits(&writer, (uint64_t)values[j], widths[j]);
        end_string(&writer, out);
    }
}

void packing_get_residues(wire_reader *reader, int64_t *values, const uint8_t *widths, size_t count)
{
    for (size_t first = 0; first < count; first += STRING_VALUES) {
        bit_reader string = open_string(reader);
        for (size_t j = first; j < first + STRING_VALUES && j < count; j++)
            values[j] = (int64_t)get_bits(&string, widths[j]);
        close_string(&string, reader);
    }
}

/* Vectors of integers in a frame, in few bits (docs/protocol.md, "Vectors"). The reader knows how
 * many there are. A read that fails sets the reader's `failed`. */
#ifndef QUDRC_PACKING_H
#define QUDRC_PACKING_H

#include "proto/link/wire.h"

/* Each block of 16 takes the width of its largest entry. A short vector goes as msgpack integers if
 * that is no longer, and packing_get reads any vector that was written so. */
void packing_put(base_buffer *out, const int64_t *values, size_t count);
void packing_get(wire_reader *reader, int64_t *values, size_t count);

/* The low widths[j] bits of each value, 1 to 64. The size says nothing about the values. */
void packing_put_residues(base_buffer *out, const int64_t *values, const uint8_t *widths,
                          size_t count);
void packing_get_residues(wire_reader *reader, int64_t *values, const uint8_t *widths,
                          size_t count);

/* The bits that a number takes without its leading zeros. */
static inline unsigned packing_length(uint64_t bits)
{
    return bits ? 64 - (unsigned)__builtin_clzll(bits) : 0;
}

/* For a width of 1 to 64. */
static inline uint64_t packing_low_bits(uint64_t bits, unsigned width)
{
    return bits & UINT64_MAX >> (64 - width);
}

/* The number from -2^(width - 1) up that has the same low bits. */
static inline int64_t packing_signed(uint64_t bits, unsigned width)
{
    return (int64_t)(bits << (64 - width)) >> (64 - width);
}

#endif

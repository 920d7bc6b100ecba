/* Small things that every module uses: allocation that cannot fail, invariants that hold in
 * production, a seeded generator, and text that grows. */
#ifndef QUDRC_BASE_H
#define QUDRC_BASE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#ifdef NDEBUG
#error "qudrc checks its invariants in production: build without NDEBUG"
#endif
#include <assert.h>

#define BASE_MIN(a, b) ((a) < (b) ? (a) : (b))
#define BASE_MAX(a, b) ((a) > (b) ? (a) : (b))
#define BASE_COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define MILLISECOND UINT64_C(1000)
#define SECOND UINT64_C(1000000)

/* Aborts, unless the program has a definition of its own. */
_Noreturn void base_out_of_memory(void);

/* These never return NULL: they call base_out_of_memory. base_alloc zeroes. */
void *base_alloc(size_t count, size_t size) __attribute__((returns_nonnull));
void *base_resize(void *block, size_t count, size_t size) __attribute__((returns_nonnull));
void *base_copy(const void *block, size_t count, size_t size) __attribute__((returns_nonnull));
char *base_copy_text(const char *text) __attribute__((returns_nonnull));
/* Points each of the vectors at zeros. They lie in that order in one block: free the first. */
void base_alloc_vectors(double **const *vectors, size_t count, size_t dimension);

/* SplitMix64: its output function, and the generator. The same on every machine. */
uint64_t base_mix(uint64_t value);
uint64_t base_random(uint64_t *state);
uint32_t base_random_below(uint64_t *state, uint32_t bound);
double base_random_unit(uint64_t *state); /* in [0, 1) */

/* The first eight bytes of BLAKE2b-128, big-endian. */
uint64_t base_hash(const void *bytes, size_t size);

/* Bytes that grow, always followed by a NUL once anything was added. Start from {0}. */
typedef struct {
    char *data;
    size_t size, capacity;
} base_buffer;

/* Room for size more bytes; the caller adds what it wrote to buffer->size. */
char *base_reserve(base_buffer *buffer, size_t size) __attribute__((returns_nonnull));
void base_append(base_buffer *buffer, const void *bytes, size_t size);
void base_printf(base_buffer *buffer, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
/* The contents as a string; "" when empty. */
const char *base_text(const base_buffer *buffer);
void base_buffer_free(base_buffer *buffer);

#endif

#include "proto/base/base.h"

#include "proto/qudrc.h"

#include <sodium.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool qudrc_fail(qudrc_error *error, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->message, sizeof error->message, format, arguments);
    va_end(arguments);
    return false;
}

__attribute__((weak)) void base_out_of_memory(void)
{
    assert(!"out of memory");
    abort();
}

void *base_alloc(size_t count, size_t size)
{
    void *block = calloc(count ? count : 1, size ? size : 1);
    if (!block)
        base_out_of_memory();
    return block;
}

void base_alloc_vectors(double **const *vectors, size_t count, size_t dimension)
{
    *vectors[0] = base_alloc(count * dimension, sizeof(double));
    for (size_t i = 1; i < count; i++)
        *vectors[i] = *vectors[0] + i * dimension;
}

void *base_resize(void *block, size_t count, size_t size)
{
    size_t bytes = 0;
    bool too_large = __builtin_mul_overflow(count, size, &bytes);
    void *resized = too_large ? NULL : realloc(block, bytes ? bytes : 1);
    if (!resized)
        base_out_of_memory();
    return resized;
}

void *base_copy(const void *block, size_t count, size_t size)
{
    void *copy = base_resize(NULL, count, size);
    if (count)
        memcpy(copy, block, count * size);
    return copy;
}

char *base_copy_text(const char *text)
{
    return base_copy(text, strlen(text) + 1, 1);
}

uint64_t base_mix(uint64_t value)
{
    value = (value ^ (value >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    value = (value ^ (value >> 27)) * UINT64_C(0x94d049bb133111eb);
    return value ^ (value >> 31);
}

uint64_t base_random(uint64_t *state)
{
    *state += UINT64_C(0x9e3779b97f4a7c15);
    return base_mix(*state);
}

uint32_t base_random_below(uint64_t *state, uint32_t bound)
{
    return (uint32_t)(((base_random(state) >> 32) * bound) >> 32);
}

double base_random_unit(uint64_t *state)
{
    return (double)(base_random(state) >> 11) * 0x1p-53;
}

uint64_t base_hash(const void *bytes, size_t size)
{
    uint8_t digest[16];
    crypto_generichash(digest, sizeof digest, bytes, size, NULL, 0);
    uint64_t hash = 0;
    for (size_t i = 0; i < sizeof hash; i++)
        hash = hash << 8 | digest[i];
    return hash;
}

char *base_reserve(base_buffer *buffer, size_t size)
{
    if (!buffer->data || buffer->capacity - buffer->size <= size) {
        buffer->capacity = BASE_MAX(2 * buffer->capacity, buffer->size + size + 1);
        buffer->data = base_resize(buffer->data, buffer->capacity, 1);
    }
    return buffer->data + buffer->size;
}

void base_append(base_buffer *buffer, const void *bytes, size_t size)
{
    char *end = base_reserve(buffer, size);
    if (size)
        memcpy(end, bytes, size);
    end[size] = '\0';
    buffer->size += size;
}

void base_printf(base_buffer *buffer, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    int size = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    assert(size >= 0);
    char *end = base_reserve(buffer, (size_t)size);
    va_start(arguments, format);
    vsnprintf(end, (size_t)size + 1, format, arguments);
    va_end(arguments);
    buffer->size += (size_t)size;
}

const char *base_text(const base_buffer *buffer)
{
    return buffer->size ? buffer->data : "";
}

void base_buffer_free(base_buffer *buffer)
{
    free(buffer->data);
    *buffer = (base_buffer){0};
}

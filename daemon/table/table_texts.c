#include "daemon/table/table_texts.h"

#include <string.h>

enum { FIRST_BUCKETS = 64 };

/* FNV-1a. */
static size_t hash(const char *text, size_t size)
{
    uint64_t sum = UINT64_C(0xcbf29ce484222325);
    for (size_t i = 0; i < size; i++)
        sum = (sum ^ (unsigned char)text[i]) * UINT64_C(0x100000001b3);
    return (size_t)(sum ^ sum >> 29);
}

static size_t size_of(const table_texts *self, size_t number)
{
    return self->starts[number + 1] - self->starts[number] - 1;
}

/* The text's bucket, or the empty one that it would get. */
static uint32_t *bucket_of(const table_texts *self, const char *text, size_t size)
{
    for (size_t at = hash(text, size);; at++) {
        uint32_t *bucket = &self->buckets[at & (self->bucket_count - 1)];
        if (!*bucket || (size_of(self, *bucket - 1) == size &&
                         memcmp(table_texts_get(self, *bucket - 1), text, size) == 0))
            return bucket;
    }
}

size_t table_texts_find(const table_texts *self, const char *text, size_t size)
{
    uint32_t found = self->count ? *bucket_of(self, text, size) : 0;
    return found ? found - 1 : self->count;
}

static void grow(table_texts *self)
{
    self->bucket_count = BASE_MAX(2 * self->bucket_count, (size_t)FIRST_BUCKETS);
    free(self->buckets);
    self->buckets = base_alloc(self->bucket_count, sizeof *self->buckets);
    self->starts = base_resize(self->starts, self->bucket_count / 2 + 1, sizeof *self->starts);
    self->starts[0] = 0;
    for (size_t k = 0; k < self->count; k++)
        *bucket_of(self, table_texts_get(self, k), size_of(self, k)) = (uint32_t)k + 1;
}

size_t table_texts_add(table_texts *self, const char *text)
{
    if (2 * self->count == self->bucket_count)
        grow(self);
    size_t size = strlen(text);
    uint32_t *bucket = bucket_of(self, text, size);
    if (!*bucket) {
        base_append(&self->bytes, text, size + 1);
        self->starts[++self->count] = self->bytes.size;
        *bucket = (uint32_t)self->count;
    }
    return *bucket - 1;
}

void table_texts_free(table_texts *self)
{
    base_buffer_free(&self->bytes);
    free(self->starts);
    free(self->buckets);
    *self = (table_texts){0};
}

/* A set of distinct texts, each with a number from 0, in the order in which they came. */
#ifndef QUDRC_TABLE_TEXTS_H
#define QUDRC_TABLE_TEXTS_H

#include "proto/base/base.h"

/* Start from {0}. */
typedef struct {
    size_t count;
    base_buffer bytes;
    size_t *starts;    /* in bytes; one more than there are texts */
    uint32_t *buckets; /* a text's number plus one, by its hash */
    size_t bucket_count;
} table_texts;

/* The number of the text, which need not be ended; self->count if it is not there. */
size_t table_texts_find(const table_texts *self, const char *text, size_t size);

/* The same, but adds a text that is new. That may move the others. */
size_t table_texts_add(table_texts *self, const char *text);

static inline const char *table_texts_get(const table_texts *self, size_t number)
{
    return self->bytes.data + self->starts[number];
}

void table_texts_free(table_texts *self);

#endif

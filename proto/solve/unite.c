#include "proto/solve/unite.h"

#include <string.h>

static void offer_size(uniting *self, exchange *next)
{
    self->sizes_known = false;
    exchange_prepare(next, QUDRC_TREE, 0, self->node_count);
    next->maxima[self->rank] = (int64_t)self->unsaid.size;
}

void unite_start(uniting *self, const char *lines, uint32_t rank, uint32_t node_count,
                 exchange *next)
{
    unite_free(self);
    *self = (uniting){.rank = rank, .node_count = node_count, .speakers = 1};
    base_append(&self->unsaid, lines, strlen(lines));
    offer_size(self, next);
}

/* False if no node speaks. */
static bool offer_bytes(uniting *self, exchange *last)
{
    size_t room = QUDRC_MAX_NAMES_BYTES - self->size, total = 0, own_start = SIZE_MAX;
    for (uint32_t rank = 0, count = 0; rank < self->node_count && count < self->speakers; rank++) {
        int64_t size = last->maxima[rank];
        if (size <= 0)
            continue;
        if ((uint64_t)size > room - total) {
            self->too_long = total == 0;
            break;
        }
        if (rank == self->rank && (size_t)size == self->unsaid.size)
            own_start = total;
        total += (size_t)size;
        count++;
    }
    self->sizes_known = true;
    self->speakers = BASE_MIN(2 * self->speakers, self->node_count);
    exchange_prepare(last, QUDRC_TREE, 0, total);
    for (size_t i = 0; own_start != SIZE_MAX && i < self->unsaid.size; i++)
        last->maxima[own_start + i] = (unsigned char)self->unsaid.data[i];
    return total > 0;
}

static void take_bytes(uniting *self, const exchange *last)
{
    base_buffer text = {0};
    names_join(self->lines.items, self->lines.count, &text);
    for (size_t i = 0; i < last->maximum_count; i++) {
        unsigned char byte = (unsigned char)last->maxima[i];
        base_append(&text, byte ? (const char *)&byte : "?", 1);
    }
    base_append(&text, self->unsaid.data, self->unsaid.size);
    name_list all = {0};
    names_split(&all, base_text(&text));
    size_t *first = names_find(all.items, all.count, all.items, all.count, strcmp);
    const char *own = all.text + (text.size - self->unsaid.size);
    text.size = self->unsaid.size = 0;
    for (size_t j = 0; j < all.count; j++)
        if (first[j] == j)
            names_join(&all.items[j], 1, all.items[j] < own ? &text : &self->unsaid);
    base_append(&text, "", 0);
    names_split(&self->lines, text.data);
    self->size = text.size;
    free(first);
    names_free(&all);
    base_buffer_free(&text);
}

bool unite_advance(uniting *self, exchange *last)
{
    if (!self->sizes_known)
        return !offer_bytes(self, last);
    take_bytes(self, last);
    offer_size(self, last);
    return false;
}

void unite_free(uniting *self)
{
    base_buffer_free(&self->unsaid);
    names_free(&self->lines);
}

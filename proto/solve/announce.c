#include "proto/solve/announce.h"

#include <string.h>

/* The longest text that matters whole is the list of columns. */
enum { MAX_TEXT_BYTES = QUDRC_MAX_NAMES_BYTES };

void announce_start(announcement *self, const char *text, exchange *next)
{
    self->length_known = false;
    self->text.size = 0;
    if (text)
        base_append(&self->text, text, strnlen(text, MAX_TEXT_BYTES));
    exchange_prepare(next, QUDRC_TREE, 0, 1);
    next->maxima[0] = (int64_t)self->text.size;
}

bool announce_advance(announcement *self, exchange *last)
{
    if (!self->length_known) {
        self->length_known = true;
        size_t length = (size_t)BASE_MIN(last->maxima[0], MAX_TEXT_BYTES);
        exchange_prepare(last, QUDRC_TREE, 0, length);
        for (size_t i = 0; i < self->text.size; i++)
            last->maxima[i] = (unsigned char)self->text.data[i];
        return false;
    }
    self->text.size = 0;
    for (size_t i = 0; i < last->maximum_count; i++) {
        unsigned char byte = (unsigned char)last->maxima[i];
        base_append(&self->text, &byte, 1);
    }
    return true;
}

/* The edge file and the host file: rows of one or two words, as people type or export them.
 * Words are parted by spaces, tabs, commas, semicolons or "->", and may be quoted. Comments, empty
 * rows, a header and whatever stands above the header are left out. */
#ifndef QUDRC_LISTING_H
#define QUDRC_LISTING_H

#include "daemon/text.h"

typedef struct {
    size_t line;
    size_t count;   /* of words, which may be more than are kept */
    char *words[2]; /* point into the listing */
} listing_row;

typedef struct {
    base_buffer text;
    size_t count;
    listing_row *rows;
} listing;

/* A row made only of header_words, which end with NULL, is the header. Free it on failure too. */
bool listing_read(listing *self, const char *path, const char *const *header_words,
                  qudrc_error *error);
void listing_free(listing *self);

/* Whether the word is a whole number such as 7, 007 or 7.0. */
bool listing_number(const char *word, unsigned long *number);

#endif

/* The edge file and the host file: rows of a few words, as people type or export them.
 * Words are parted by spaces, tabs, commas, semicolons or "->", and may be quoted. Comments and
 * empty rows are left out. A header, if there is one, picks the columns and puts them in order. */
#ifndef QUDRC_LISTING_H
#define QUDRC_LISTING_H

#include "daemon/text/text.h"

enum { LISTING_MOST_WORDS = 8 };

typedef struct {
    size_t line;
    bool indented;                   /* its first cell is empty, as above an index column */
    size_t count;                    /* of words, which may be more than are kept */
    char *words[LISTING_MOST_WORDS]; /* point into the listing */
} listing_row;

typedef struct {
    base_buffer text;
    size_t count;
    listing_row *rows;
} listing;

/* Each of columns, which end with NULL, is what a header may call one, each title between spaces:
 * " from source ". A "?" in front lets a header lack it. Free the listing on failure too. */
bool listing_read(listing *self, const char *path, const char *const *columns, qudrc_error *error);
void listing_free(listing *self);

/* Whether the word is a whole number from 0 up, such as 7, 007, 7.0 or 7e+00. */
bool listing_number(const char *word, unsigned long *number);

#endif

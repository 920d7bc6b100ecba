/* Numbers and names for people to read on a terminal. */
#ifndef QUDRC_DISPLAY_H
#define QUDRC_DISPLAY_H

#include <stdio.h>

typedef struct {
    char text[32];
} display_word;

/* Such as "512 B" or "1.76 MB", in powers of 1000. */
display_word display_bytes(double bytes);

/* The characters in UTF-8 text. */
size_t display_width(const char *text);

/* Writes text with "?" for control characters, then spaces up to width. */
void display_padded(const char *text, size_t width, FILE *out);

#endif

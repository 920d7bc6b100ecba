/* The cluster's secret: 32 bytes, kept in a file as one line of base64. */
#ifndef QUDRC_KEY_H
#define QUDRC_KEY_H

#include "proto/qudrc.h"

enum { KEY_TEXT_BYTES = 45 }; /* with the NUL */

/* Warns on standard error when other users can read the file. */
bool key_read(const char *path, uint8_t key[QUDRC_KEY_BYTES], qudrc_error *error);

/* A new random key, with no line end. Call sodium_init() first. */
void key_generate(char text[KEY_TEXT_BYTES]);

#endif

/* JSON as both programs write it: Jansson values from any text and any number, and one line out. */
#ifndef QUDRC_EMIT_H
#define QUDRC_EMIT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* null for NULL. Bytes that are not UTF-8 become U+FFFD. */
json_t *emit_text(const char *text);
json_t *emit_texts(const char *const *texts, size_t count);

/* null unless finite. */
json_t *emit_real(double value);

/* Writes one line, with 17 significant digits, and flushes. */
bool emit_line(const json_t *value, FILE *out);

/* Members of an object. One that is absent or of another type gives "", 0 or NAN. */
const char *emit_get_text(const json_t *object, const char *key);
json_int_t emit_get_count(const json_t *object, const char *key);
double emit_get_real(const json_t *object, const char *key);

#endif

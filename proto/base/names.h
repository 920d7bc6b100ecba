/* Lists of names, as nodes pass them round and match them. */
#ifndef QUDRC_NAMES_H
#define QUDRC_NAMES_H

#include "proto/base/base.h"

/* Owns its text. Start from {0}. */
typedef struct {
    size_t count;
    const char **items;
    char *text;
} name_list;

/* Each replaces the list: by the ended lines of a text, or by a copy of items, which may be NULL.
 */
void names_split(name_list *self, const char *lines);
void names_copy(name_list *self, const char *const *items, size_t count);
void names_free(name_list *self);

/* Appends a line for each item. */
void names_join(const char *const *items, size_t count, base_buffer *out);

/* As strcmp, but for the case of ASCII letters, in every locale. */
int names_compare(const char *a, const char *b);

/* For each name, its first place in `among`, or among_count. The caller frees the array. */
size_t *names_find(const char *const *names, size_t count, const char *const *among,
                   size_t among_count, int (*compare)(const char *, const char *));

#endif

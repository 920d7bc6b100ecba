/* Finds a table's columns, and sorts its rows by one. */
#include "daemon/table/table.h"

#include <string.h>

enum { MOST_COMPARED = 50000 };

void table_index_names(table *self)
{
    if (!self->names)
        return;
    self->first_named = base_alloc(self->columns, sizeof(size_t));
    self->next_named = base_alloc(self->columns, sizeof(size_t));
    for (size_t j = self->columns; j-- > 0;) {
        char *folded = text_fold(self->names[j]);
        size_t known = self->keys.count, key = table_texts_add(&self->keys, folded);
        self->next_named[j] = key < known ? self->first_named[key] : TABLE_NONE;
        self->first_named[key] = j;
        free(folded);
    }
}

size_t table_named(const table *self, const char *name)
{
    char *folded = text_fold(name);
    size_t key = table_texts_find(&self->keys, folded, strlen(folded));
    free(folded);
    return key < self->keys.count ? self->first_named[key] : TABLE_NONE;
}

size_t table_numbered(const table *self, const char *text)
{
    unsigned long number = strtoul(text, NULL, 10);
    bool valid = !text[strspn(text, "0123456789")] && number >= 1 && number <= self->columns;
    return valid ? number - 1 : TABLE_NONE;
}

bool table_find(const table *self, const char *key, const char *name, size_t *column,
                qudrc_error *error)
{
    size_t matches = 0;
    *column = table_named(self, name);
    for (size_t j = *column; j != TABLE_NONE; j = self->next_named[j])
        matches++;
    if (matches > 1)
        return qudrc_fail(error,
                          "%s: %s has %zu columns named \"%s\": rename them, or give a number", key,
                          self->path, matches, name);
    if (matches || (*column = table_numbered(self, name)) != TABLE_NONE)
        return true;
    if (!self->names)
        return qudrc_fail(
            error,
            "%s: %s has no header, so no column \"%s\": add a header, set cost.header = yes if it "
            "has one of numbers, or give a column's number from 1 to %zu",
            key, self->path, name, self->columns);
    const char *nearest = self->names[0];
    for (size_t j = 0, least = SIZE_MAX; j < BASE_MIN(self->columns, (size_t)MOST_COMPARED); j++) {
        size_t distance = text_distance(self->names[j], name);
        nearest = distance < least ? self->names[j] : nearest;
        least = BASE_MIN(least, distance);
    }
    return qudrc_fail(error, "%s: %s has no column \"%s\"; the nearest is \"%s\"", key, self->path,
                      name, nearest);
}

/* Whether exactly one column is text throughout. */
static bool find_only_text(const table *self, size_t *column)
{
    size_t found = 0;
    for (size_t j = 0; j < self->columns; j++) {
        size_t i = 0;
        while (i < self->rows && table_text(self, i, j))
            i++;
        if (i == self->rows && found++ == 0)
            *column = j;
    }
    return found == 1;
}

bool table_find_target(const table *self, const char *target, size_t *column, qudrc_error *error)
{
    *column = self->columns - 1;
    /* With no header a name says nothing, but a lone column of text can only be the labels. */
    return !target || table_find(self, "cost.target", target, column, error) ||
           (!self->names && find_only_text(self, column));
}

typedef struct {
    const table *table;
    size_t column;
} sort_key;

static int compare_rows(const void *left, const void *right, void *context)
{
    const sort_key *key = context;
    const table *self = key->table;
    size_t a = *(const size_t *)left, b = *(const size_t *)right;
    const char *a_text = table_text(self, a, key->column);
    const char *b_text = table_text(self, b, key->column);
    double a_value = self->cells[a * self->columns + key->column];
    double b_value = self->cells[b * self->columns + key->column];
    int order = a_text && b_text   ? strcasecmp(a_text, b_text)
                : a_text || b_text ? (a_text ? 1 : -1)
                                   : (a_value > b_value) - (a_value < b_value);
    return order ? order : (a > b) - (a < b);
}

void table_sort_rows(const table *self, size_t column, size_t *rows, size_t count)
{
    sort_key key = {self, column};
    qsort_r(rows, count, sizeof *rows, compare_rows, &key);
}

#include "proto/base/names.h"

#include <string.h>

typedef struct {
    const char *name;
    size_t place;
    int (*compare)(const char *, const char *);
} placed_name;

void names_split(name_list *self, const char *lines)
{
    name_list list = {.text = base_copy_text(lines)};
    for (const char *c = lines; *c; c++)
        list.count += *c == '\n';
    list.items = base_alloc(list.count, sizeof *list.items);
    char *line = list.text;
    for (size_t j = 0; j < list.count; j++) {
        list.items[j] = line;
        line = strchr(line, '\n');
        *line++ = '\0';
    }
    names_free(self);
    *self = list;
}

void names_copy(name_list *self, const char *const *items, size_t count)
{
    base_buffer lines = {0};
    names_join(items, count, &lines);
    names_split(self, base_text(&lines));
    base_buffer_free(&lines);
}

void names_free(name_list *self)
{
    free(self->items);
    free(self->text);
    *self = (name_list){0};
}

void names_join(const char *const *items, size_t count, base_buffer *out)
{
    for (size_t j = 0; items && j < count; j++) {
        base_append(out, items[j], strlen(items[j]));
        base_append(out, "\n", 1);
    }
}

static unsigned char fold(char c)
{
    return (unsigned char)(c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c);
}

int names_compare(const char *a, const char *b)
{
    while (*a && fold(*a) == fold(*b))
        a++, b++;
    return fold(*a) - fold(*b);
}

static int compare_placed(const void *left, const void *right)
{
    const placed_name *a = left, *b = right;
    int order = a->compare(a->name, b->name);
    return order ? order : (a->place > b->place) - (a->place < b->place);
}

size_t *names_find(const char *const *names, size_t count, const char *const *among,
                   size_t among_count, int (*compare)(const char *, const char *))
{
    placed_name *sorted = base_alloc(among_count, sizeof *sorted);
    for (size_t k = 0; k < among_count; k++)
        sorted[k] = (placed_name){among[k], k, compare};
    qsort(sorted, among_count, sizeof *sorted, compare_placed);
    size_t *places = base_alloc(count, sizeof *places);
    for (size_t j = 0; j < count; j++) {
        size_t low = 0, high = among_count;
        while (low < high) {
            size_t middle = (low + high) / 2;
            if (compare(sorted[middle].name, names[j]) < 0)
                low = middle + 1;
            else
                high = middle;
        }
        bool found = low < among_count && compare(sorted[low].name, names[j]) == 0;
        places[j] = found ? sorted[low].place : among_count;
    }
    free(sorted);
    return places;
}

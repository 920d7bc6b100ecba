#include "daemon/table/table.h"

#include <math.h>
#include <string.h>

const char *table_text(const table *self, size_t row, size_t column)
{
    double cell = self->cells[row * self->columns + column];
    return isnan(cell) ? table_texts_get(&self->texts, table_text_number(cell)) : NULL;
}

bool table_is_missing(const char *text)
{
    static const char *const marks[] = {
        "",  "na", "n/a",  "nan",     "-nan",    "null",  "none",   "<na>",  "missing", "?",
        ".", "-",  "#n/a", "#div/0!", "#value!", "#num!", "#name?", "#ref!", "#null!"};
    for (size_t i = 0; i < BASE_COUNT(marks); i++)
        if (text_same(text, marks[i]))
            return true;
    return false;
}

void table_entries_free(table_entries *self)
{
    free(self->starts);
    free(self->indices);
    free(self->values);
}

void table_free(table *self)
{
    for (size_t j = 0; self->names && j < self->columns; j++)
        free(self->names[j]);
    free(self->names);
    free(self->cells);
    free(self->lines);
    free(self->path);
    table_texts_free(&self->texts);
    table_entries_free(&self->sparse);
    table_texts_free(&self->keys);
    free(self->first_named);
    free(self->next_named);
    *self = (table){0};
}

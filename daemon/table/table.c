#include "daemon/table/table.h"

#include <math.h>
#include <string.h>

/* A cell of text is a quiet NaN whose payload is the text's offset in table.texts. */
#define TEXT_CELL UINT64_C(0x7ff8000000000000)

double table_add_text(table *self, const char *text)
{
    uint64_t bits = TEXT_CELL | self->texts.size;
    base_append(&self->texts, text, strlen(text) + 1);
    double cell = 0;
    memcpy(&cell, &bits, sizeof cell);
    return cell;
}

const char *table_text(const table *self, size_t row, size_t column)
{
    const double *cell = &self->cells[row * self->columns + column];
    uint64_t bits = 0;
    memcpy(&bits, cell, sizeof bits);
    return isnan(*cell) ? self->texts.data + (size_t)(bits & ~TEXT_CELL) : NULL;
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

void table_free(table *self)
{
    for (size_t j = 0; self->names && j < self->columns; j++)
        free(self->names[j]);
    free(self->names);
    free(self->cells);
    free(self->lines);
    free(self->path);
    base_buffer_free(&self->texts);
    *self = (table){0};
}

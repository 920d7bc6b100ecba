#include "tools/qudrc/sheet.h"

#include "daemon/number.h"

#include <math.h>
#include <string.h>

bool sheet_open(sheet *self, const char *path, qudrc_error *error)
{
    *self = (sheet){0};
    bool ok = text_read(path, &self->text, error);
    table_records_init(&self->records, (table_place){base_text(&self->text), 1}, ',');
    if (!table_records_next(&self->records, &self->header))
        self->header.count = 0;
    return ok;
}

bool sheet_next(sheet *self)
{
    while (self->header.count && table_records_next(&self->records, &self->row)) {
        if (strcmp(self->row.cells[0], self->header.cells[0]) == 0) {
            table_record earlier = self->header;
            self->header = self->row;
            self->row = earlier;
        } else if (self->row.count == self->header.count) {
            return true;
        }
    }
    return false;
}

void sheet_close(sheet *self)
{
    table_record_free(&self->header);
    table_record_free(&self->row);
    table_records_free(&self->records);
    base_buffer_free(&self->text);
}

size_t sheet_column(const sheet *self, const char *name)
{
    for (size_t column = 0; column < self->header.count; column++)
        if (strcmp(self->header.cells[column], name) == 0)
            return column;
    return SHEET_ABSENT;
}

const char *sheet_text(const sheet *self, const char *name)
{
    size_t column = sheet_column(self, name);
    return column == SHEET_ABSENT ? "" : self->row.cells[column];
}

double sheet_number(const sheet *self, size_t column)
{
    double value = 0;
    return column < self->row.count && number_parse(self->row.cells[column], &value) ? value : NAN;
}

#include "tools/qudrc/common/csv_reader.h"

#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

bool csv_reader_open(csv_reader *self, const char *path, qudrc_error *error)
{
    *self = (csv_reader){0};
    bool ok = text_read(path, &self->text, error);
    table_records_init(&self->records, (table_place){base_text(&self->text), 1}, ',');
    if (!table_records_next(&self->records, &self->header))
        self->header.count = 0;
    return ok;
}

bool csv_reader_next(csv_reader *self)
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

void csv_reader_close(csv_reader *self)
{
    table_record_free(&self->header);
    table_record_free(&self->row);
    table_records_free(&self->records);
    base_buffer_free(&self->text);
}

size_t csv_reader_column(const csv_reader *self, const char *name)
{
    for (size_t column = 0; column < self->header.count; column++)
        if (strcmp(self->header.cells[column], name) == 0)
            return column;
    return CSV_READER_ABSENT;
}

const char *csv_reader_text(const csv_reader *self, const char *name)
{
    size_t column = csv_reader_column(self, name);
    return column == CSV_READER_ABSENT ? "" : self->row.cells[column];
}

double csv_reader_number(const csv_reader *self, size_t column)
{
    double value = 0;
    return column < self->row.count && number_parse(self->row.cells[column], &value) ? value : NAN;
}

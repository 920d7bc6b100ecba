#include "daemon/table/table.h"

#include "daemon/text/number.h"

#include <csv.h>
#include <string.h>

void table_write_text(const char *text, FILE *out)
{
    double value = 0;
    bool formula = *text && strchr("=+-@", *text) && !number_parse(text, &value);
    if (!formula && *text != '#' && !strpbrk(text, ",;|\t\n\"")) {
        fputs(text, out);
        return;
    }
    base_buffer cell = {0};
    base_printf(&cell, "%s%s", formula ? " " : "", text);
    csv_fwrite(out, cell.data, cell.size);
    base_buffer_free(&cell);
}

static void write_cell(const table *self, size_t row, size_t column, FILE *out)
{
    const char *text = table_text(self, row, column);
    char number[NUMBER_TEXT_BYTES];
    double value = 0;
    if (!text) {
        number_format(self->cells[row * self->columns + column], number);
        fputs(number, out);
    } else if (!*text) {
        fputs("NA", out); /* keeps the row's width plain to see */
    } else if (number_parse_spelled(text, '.', &value) || number_parse_spelled(text, ',', &value)) {
        /* No number under this file's decimal mark, so it must not become one in the copy. */
        fprintf(out, "\"'%s\"", text);
    } else {
        table_write_text(text, out);
    }
}

static void write_entries(const table_entries *sparse, size_t row, FILE *out)
{
    char number[NUMBER_TEXT_BYTES];
    for (size_t k = sparse->starts[row]; k < sparse->starts[row + 1]; k++) {
        number_format(sparse->values[k], number);
        fprintf(out, " %u:%s", (unsigned)sparse->indices[k], number);
    }
}

void table_write(const table *self, const size_t *rows, size_t count, FILE *out)
{
    for (size_t j = 0; self->names && j < self->columns; j++) {
        table_write_text(self->names[j], out);
        fputc(j + 1 < self->columns ? ',' : '\n', out);
    }
    for (size_t i = 0; i < count; i++) {
        for (size_t j = 0; j < self->columns; j++) {
            write_cell(self, rows[i], j, out);
            if (self->sparse.starts)
                write_entries(&self->sparse, rows[i], out);
            fputc(j + 1 < self->columns ? ',' : '\n', out);
        }
    }
}

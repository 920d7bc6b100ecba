/* Reads the CSV files that qudrc itself writes, a row at a time and by column name. A header may
 * recur, with other columns. A row of the wrong width, as a crash may leave, is passed over. */
#ifndef QUDRC_SHEET_H
#define QUDRC_SHEET_H

#include "daemon/table_records.h"

#define SHEET_ABSENT SIZE_MAX

typedef struct {
    base_buffer text;
    table_records records;
    table_record header, row;
} sheet;

/* An empty file has no columns. Close it after a failure too. */
bool sheet_open(sheet *self, const char *path, qudrc_error *error);
bool sheet_next(sheet *self);
void sheet_close(sheet *self);

size_t sheet_column(const sheet *self, const char *name);

/* The row's cell; "" or NAN if there is none. */
const char *sheet_text(const sheet *self, const char *name);
double sheet_number(const sheet *self, size_t column);

#endif

/* Reads the CSV files that qudrc itself writes, a row at a time and by column name. A header may
 * recur, with other columns. A row of the wrong width, as a crash may leave, is passed over. */
#ifndef QUDRC_CSV_READER_H
#define QUDRC_CSV_READER_H

#include "daemon/table/table_records.h"

#define CSV_READER_ABSENT SIZE_MAX

typedef struct {
    base_buffer text;
    table_records records;
    table_record header, row;
} csv_reader;

/* An empty file has no columns. Close it after a failure too. */
bool csv_reader_open(csv_reader *self, const char *path, qudrc_error *error);
bool csv_reader_next(csv_reader *self);
void csv_reader_close(csv_reader *self);

size_t csv_reader_column(const csv_reader *self, const char *name);

/* The row's cell; "" or NAN if there is none. */
const char *csv_reader_text(const csv_reader *self, const char *name);
double csv_reader_number(const csv_reader *self, size_t column);

#endif

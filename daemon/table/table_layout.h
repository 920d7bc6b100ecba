/* Inside the table module: the separator, the header and the first row, from a file's start. */
#ifndef QUDRC_TABLE_LAYOUT_H
#define QUDRC_TABLE_LAYOUT_H

#include "daemon/table/table.h"
#include "daemon/table/table_records.h"

/* Sets the table's separator, columns and names, and where its rows start. */
bool table_layout_find(table *self, const char *text, const table_options *options,
                       table_place *first_row, qudrc_error *error);

#endif

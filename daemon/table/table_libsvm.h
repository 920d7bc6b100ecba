/* Inside the table module: LIBSVM's format, in which a row is LABEL INDEX:VALUE INDEX:VALUE... */
#ifndef QUDRC_TABLE_LIBSVM_H
#define QUDRC_TABLE_LIBSVM_H

#include "daemon/table/table.h"

/* Whether the first lines are such rows, and one of them has an entry. */
bool table_libsvm_detect(const char *text);

bool table_libsvm_parse(table *self, const char *text, qudrc_error *error);

#endif

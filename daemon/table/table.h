/* A table as people save it, read into cells that are numbers or text. It finds the separator, the
 * decimal mark and the header, and leaves out titles, empty rows and an unnamed index column. What
 * it cannot tell is an error. docs/data.md has the rules; dataset.h turns a table into a model's
 * input. */
#ifndef QUDRC_TABLE_H
#define QUDRC_TABLE_H

#include "daemon/text/text.h"

#include <stdio.h>

typedef enum { TABLE_HEADER_AUTO, TABLE_HEADER_YES, TABLE_HEADER_NO } table_header;
typedef enum { TABLE_DECIMAL_AUTO, TABLE_DECIMAL_POINT, TABLE_DECIMAL_COMMA } table_decimal;

/* {0} finds out everything. */
typedef struct {
    table_header header;
    table_decimal decimal;
    const char *known_name; /* a column's name, if one is known: it marks the header */
    bool drop_short_rows;   /* rather than refuse them */
} table_options;

typedef struct {
    char *path;
    size_t rows, columns; /* both at least 1 */
    char **names;         /* NULL without a header; a name may be empty or repeated */
    double *cells;        /* row by row; NaN where table_text has the cell */
    size_t *lines;        /* where each row starts in the file, from 1 */
    size_t index_columns; /* left out, before the first column */
    size_t short_rows;    /* left out */
    char separator, decimal_mark;
    base_buffer texts;
} table;

/* On failure there is nothing to free. */
bool table_read(table *self, const char *path, const table_options *options, qudrc_error *error);
/* The same for decoded text. */
bool table_parse(table *self, const char *path, const char *text, const table_options *options,
                 qudrc_error *error);
void table_free(table *self);

/* The cell's trimmed text, or NULL if it is a finite number. */
const char *table_text(const table *self, size_t row, size_t column);

/* For readers: keeps a text, and returns the cell that stands for it. */
double table_add_text(table *self, const char *text);

/* Whether text stands for a missing value: empty, NA, NaN, null, #N/A and the like. */
bool table_is_missing(const char *text);

/* Finds a column by its name in any case, or else by its number from 1. key is for messages. */
bool table_find(const table *self, const char *key, const char *name, size_t *column,
                qudrc_error *error);

/* The column that cost.target names; the last if target is NULL. */
bool table_find_target(const table *self, const char *target, size_t *column, qudrc_error *error);

/* Sorts row numbers by a column: numbers, then text in any case. Ties keep the file's order. */
void table_sort_rows(const table *self, size_t column, size_t *rows, size_t count);

/* Writes the header, if any, and the given rows as plain CSV that reads back to the same cells,
 * with cost.decimal left out. The caller checks the stream for errors. */
void table_write(const table *self, const size_t *rows, size_t count, FILE *out);

/* One CSV cell, quoted if need be. A space goes before text that a spreadsheet would run. */
void table_write_text(const char *text, FILE *out);

#endif

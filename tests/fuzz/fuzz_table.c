/* Any bytes as a table. What is read must survive being written, and become finite numbers. */
#include "daemon/dataset/dataset.h"
#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

static void compare_with_strtod(const char *text)
{
    double value = 0;
    const char *end = number_scan(text, '.', &value);
    char *their_end = NULL;
    double theirs = strtod(text, &their_end);
    assert(!end || end != their_end || value == theirs);
}

static void read_back(const table *first)
{
    size_t *rows = base_alloc(first->rows, sizeof(size_t)), size = 0;
    for (size_t i = 0; i < first->rows; i++)
        rows[i] = i;
    char *text = NULL;
    FILE *out = open_memstream(&text, &size);
    fputs("sep=,\n", out);
    table_write(first, rows, first->rows, out);
    fclose(out);
    table second;
    qudrc_error error;
    table_options options = {.header = TABLE_HEADER_NO, .decimal = TABLE_DECIMAL_POINT};
    if (!first->names && table_parse(&second, "copy", text, &options, &error)) {
        bool whole = second.rows == first->rows && second.columns == first->columns;
        for (size_t i = 0; whole && i < first->rows * first->columns; i++)
            assert(isnan(first->cells[i]) ? isnan(second.cells[i])
                                          : first->cells[i] == second.cells[i]);
        table_free(&second);
    }
    table_sort_rows(first, first->columns - 1, rows, first->rows);
    free(text);
    free(rows);
}

static void take(table *from, const config_cost *settings)
{
    dataset data;
    qudrc_error error;
    size_t rows = from->rows + from->short_rows;
    if (!dataset_take(&data, from, settings, &error))
        return;
    assert(data.rows + data.dropped == rows);
    for (size_t i = 0; i < data.rows * data.width; i++)
        assert(isfinite(data.features[i]) && isfinite(data.targets[i / data.width]));
    dataset_free(&data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* The length picks the settings, so that any table is an input as it stands. */
    config_cost settings = {.type = size % 2 ? CONFIG_LOGISTIC : CONFIG_HUBER,
                            .header = (table_header)(size % 3),
                            .decimal = (table_decimal)(size % 5 % 3),
                            .target = size % 7 < 2 ? "y" : NULL,
                            .drop_missing = size % 11 < 5,
                            .intercept = size % 13 < 9};
    base_buffer text = {0};
    base_append(&text, data, size);
    qudrc_error error;
    if (!text_decode("f", &text, &error))
        return 0;
    compare_with_strtod(text.data);
    table from;
    table_options options = config_table_options(&settings);
    if (table_parse(&from, "f", text.data, &options, &error)) {
        read_back(&from);
        take(&from, &settings);
        table_free(&from);
    }
    base_buffer_free(&text);
    return 0;
}

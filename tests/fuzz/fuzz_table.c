/* Any bytes as a table. What is read must survive being written, and become finite numbers. */
#include "daemon/dataset/coding.h"
#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

enum { MOST_INDICES = 1000 }; /* more only take time */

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
    if (!first->names && !first->sparse.starts &&
        table_parse(&second, "copy", text, &options, &error)) {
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
    assert(data.rows + data.dropped + data.weightless == rows);
    text_list offer = {0};
    coding coded = {0};
    coding_offer(&data, &offer);
    bool agreed =
        data.sparse.largest < MOST_INDICES &&
        coding_agree(&coded, &data, "f", (const char *const *)offer.items, offer.count, &error);
    double *row = base_alloc(coded.width, sizeof *row);
    for (size_t i = 0; agreed && i < data.rows; i++) {
        coding_expand(&coded, &data, i, 1, row);
        for (size_t j = 0; j < coded.width; j++)
            assert(isfinite(row[j]));
        assert(isfinite(data.targets[i]) && (!data.offsets || isfinite(data.offsets[i])));
        assert(!data.outcome.coded ||
               coded.classes[(size_t)data.targets[i]] < coded.outcome.levels.count);
    }
    free(row);
    coding_free(&coded);
    text_list_free(&offer);
    dataset_free(&data);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    /* The length picks the settings, so that any table is an input as it stands. */
    static const config_cost_type types[] = {CONFIG_HUBER, CONFIG_LOGISTIC, CONFIG_POISSON,
                                             CONFIG_MULTINOMIAL};
    config_cost settings = {.type = types[size % 4],
                            .format = TABLE_FORMAT_AUTO,
                            .categorical = {size % 17 < 3, (char *[]){"1"}},
                            .weights = size % 19 < 3 ? "2" : NULL,
                            .exposure = size % 23 < 3 ? "1" : NULL,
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
    options.may_be_empty = true;
    if (table_parse(&from, "f", text.data, &options, &error)) {
        read_back(&from);
        take(&from, &settings);
        table_free(&from);
    }
    base_buffer_free(&text);
    return 0;
}

#include "daemon/dataset/assumed.h"

#include <math.h>

enum { ROWS_TO_SUSPECT_COUNTER = 20, MOST_CLASS_CODES = 10, ROWS_A_CLASS = 3 };

static bool counts_rows(const table *from, size_t column)
{
    const double *cells = from->cells + column;
    for (size_t i = 1; i < from->rows; i++)
        if (cells[i * from->columns] != cells[0] + (double)i)
            return false;
    return from->rows >= ROWS_TO_SUSPECT_COUNTER;
}

static bool is_whole(const table *from, size_t column)
{
    for (size_t i = 0; i < from->rows; i++) {
        double value = from->cells[i * from->columns + column];
        if (!isnan(value) && value != floor(value))
            return false;
    }
    return from->rows > 0;
}

static void assume_of_column(const table *from, size_t column, const survey *kinds,
                             const choice *chosen, const config_cost *settings)
{
    const survey_column *kind = kinds->columns[column];
    bool unchosen =
        !settings->columns.count && !survey_coded(kinds, column) && !survey_dates(kinds, column);
    char *name = choice_column_name(from, column);
    if (unchosen && column == 0 && counts_rows(from, column))
        text_warn("%s: the first column counts the rows, and is used as a feature: if it is an "
                  "index or an id, set cost.ignore = %s",
                  from->path, name);
    else if (unchosen && levels_name_is_id(name) && is_whole(from, column))
        text_warn("%s: \"%s\" looks like an id, and is used as a feature: if it is one, set "
                  "cost.ignore = %s",
                  from->path, name, name);
    else if (kind && kind->coded && kind->found.numbers && !chosen->categorical[column])
        text_warn("%s: column \"%s\" has numbers among its text, and is read as a category: if it "
                  "is one, set cost.categorical = %s",
                  from->path, name, name);
    free(name);
}

void assumed_of_columns(const table *from, const choice *chosen, const survey *kinds,
                        const config_cost *settings)
{
    for (size_t k = 0; k < chosen->count; k++)
        assume_of_column(from, chosen->features[k], kinds, chosen, settings);
    if (!from->names && !from->sparse.starts && settings->header == TABLE_HEADER_AUTO)
        text_warn("%s has no header, so its columns are matched with the other nodes' by position: "
                  "if they are in that order, set cost.header = no",
                  from->path);
}

/* How many whole numbers the targets are, if they are a short run from 0 or 1; else 0. */
static unsigned count_class_codes(const dataset *data)
{
    unsigned seen = 0;
    for (size_t i = 0; i < data->rows; i++) {
        double value = data->targets[i];
        if (value < 0 || value > MOST_CLASS_CODES || value != floor(value))
            return 0;
        seen |= 1U << (unsigned)value;
    }
    seen >>= !(seen & 1);
    unsigned count = (unsigned)__builtin_popcount(seen);
    return (seen & (seen + 1)) == 0 && data->rows >= (size_t)ROWS_A_CLASS * count ? count : 0;
}

void assumed_of_target(const dataset *data, const char *path, const config_cost *settings)
{
    const char *negative = label_negative(&data->labels);
    if (negative && !settings->positive && strcmp(negative, "0") != 0)
        text_warn("%s: the label 1 is taken as positive, and %s as negative; R and scikit-learn "
                  "take the larger, which turns every sign: set cost.positive to the one you mean",
                  path, negative);
    unsigned codes = settings->type == CONFIG_LEAST_SQUARES ? count_class_codes(data) : 0;
    if (codes >= 2)
        text_warn("%s: the target takes only %u whole values, and least squares fits them as a "
                  "quantity: if they are class codes, set cost.type = %s",
                  path, codes, codes == 2 ? "logistic" : "multinomial");
}

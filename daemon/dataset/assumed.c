#include "daemon/dataset/assumed.h"

#include "daemon/text/number.h"

#include <math.h>

enum {
    ROWS_TO_SUSPECT_COUNTER = 20,
    MOST_CLASS_CODES = 10,
    ROWS_A_CLASS = 3,
    LEVELS_TO_SUSPECT_UNITS = 4
};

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

/* The unit of a level such as "39.1 mm", or NULL. */
static const char *unit_of(const char *level)
{
    double value = 0;
    const char *end = number_scan(level, strchr(level, ',') ? ',' : '.', &value);
    return end && *end && !strpbrk(end, "0123456789") ? end + strspn(end, " ") : NULL;
}

static bool are_quantities(const text_list *texts)
{
    const char *first = texts->count >= LEVELS_TO_SUSPECT_UNITS ? unit_of(texts->items[0]) : NULL;
    for (size_t k = 1; first && k < texts->count; k++)
        if (!unit_of(texts->items[k]) || !text_same(unit_of(texts->items[k]), first))
            return false;
    return first != NULL;
}

/* In lower case, with no spaces, and no full stop or the like but before a digit. */
static char *skeleton_of(const char *level)
{
    char *skeleton = text_fold(level), *out = skeleton;
    for (const char *c = skeleton; *c; c++)
        if (*c != ' ' && (!strchr("._'", *c) || (c[1] >= '0' && c[1] <= '9')))
            *out++ = *c;
    *out = '\0';
    return skeleton;
}

/* macOS writes some text so, where other systems write one accented letter. */
static bool has_combining_accent(const char *level)
{
    uint32_t code = 0;
    for (size_t size; *level && (size = text_character(level, &code)); level += size)
        if (code >= 0x300 && code <= 0x36f)
            return true;
    return false;
}

static void assume_of_accents(const char *path, const char *name, const text_list *spellings)
{
    size_t k = 0;
    while (k < spellings->count && !has_combining_accent(spellings->items[k]))
        k++;
    if (k < spellings->count)
        text_warn("%s: the level \"%.40s\" of column \"%s\" has a combining accent, so it differs "
                  "from the same word with an accented letter: write it one way on all nodes",
                  path, spellings->items[k], name);
}

static void assume_of_levels(const char *path, const char *name, const levels *found)
{
    const text_list *spellings = &found->spellings;
    if (found->numbers || are_quantities(spellings))
        text_warn("%s: column \"%s\" has numbers %s, and is read as a category: if it is one, set "
                  "cost.categorical = %s",
                  path, name, found->numbers ? "among its text" : "with a unit", name);
    table_texts seen = {0};
    for (size_t k = 0; k == seen.count && k < spellings->count; k++) {
        char *skeleton = skeleton_of(spellings->items[k]);
        size_t first = table_texts_add(&seen, skeleton);
        if (first < k)
            text_warn("%s: \"%.40s\" and \"%.40s\" are two levels of column \"%s\": if they are "
                      "one, spell them alike",
                      path, spellings->items[first], spellings->items[k], name);
        free(skeleton);
    }
    table_texts_free(&seen);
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
    else if (kind && kind->coded && !chosen->categorical[column])
        assume_of_levels(from->path, name, &kind->found);
    if (kind && kind->coded)
        assume_of_accents(from->path, name, &kind->found.spellings);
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

/* How many whole numbers the targets are, if they are a short run from 0 or 1, or as few as a node
 * has when the rows are sorted by class; else 0. */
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
    bool codes = count <= 2 || (seen & (seen + 1)) == 0;
    return codes && data->rows >= (size_t)ROWS_A_CLASS * count ? count : 0;
}

void assumed_of_target(const dataset *data, const char *path, const config_cost *settings)
{
    const char *negative = label_negative(&data->labels);
    if (negative && !settings->positive && strcmp(negative, "0") != 0)
        text_warn("%s: the label 1 is taken as positive, and %s as negative; R and scikit-learn "
                  "take the larger, which turns every sign: set cost.positive to the one you mean",
                  path, negative);
    unsigned codes = settings->type == CONFIG_LEAST_SQUARES ? count_class_codes(data) : 0;
    if (codes)
        text_warn("%s: the target takes only %u whole value%s, and least squares fits a quantity: "
                  "if it holds class codes, set cost.type = %s",
                  path, codes, codes == 1 ? "" : "s",
                  codes > 2 ? "multinomial" : "logistic, or multinomial for more than two classes");
}

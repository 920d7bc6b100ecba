#include "daemon/dataset/dataset.h"

#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

#define LARGEST_CELL 1e100 /* sums of squares stay finite */

enum { ROWS_TO_SUSPECT_COUNTER = 20 };

static const char INTERCEPT[] = "intercept";

typedef struct {
    size_t target;
    size_t count, *features;
} selection;

bool dataset_number(const table *from, size_t row, size_t column, double *value, const char *cure,
                    qudrc_error *error)
{
    *value = from->cells[row * from->columns + column];
    if (fabs(*value) <= LARGEST_CELL)
        return true;
    const char *text = table_text(from, row, column);
    bool truth = false;
    if (text && text_truth(text, &truth)) {
        *value = truth;
        return true;
    }
    if (!error)
        return false;
    base_buffer place = {0};
    base_printf(&place, "%s:%zu: column %zu", from->path, from->lines[row],
                from->index_columns + column + 1);
    if (from->names)
        base_printf(&place, " (\"%.80s\")", from->names[column]);
    if (!text)
        qudrc_fail(error, "%s: %g is too large: the limit is %g", place.data, *value, LARGEST_CELL);
    else if (!*text)
        qudrc_fail(error, "%s: the cell is empty: %s", place.data, cure);
    else if (number_parse_spelled(text, from->decimal_mark == '.' ? ',' : '.', value))
        qudrc_fail(error,
                   "%s: \"%s\" is not a number where the decimal mark is \"%c\": use one "
                   "mark throughout, or set cost.decimal",
                   place.data, text, from->decimal_mark);
    else
        qudrc_fail(error, "%s: \"%.80s\" is not a finite number: %s", place.data, text, cure);
    base_buffer_free(&place);
    return false;
}

static bool choose_target(const table *from, const config_cost *settings, const bool *ignored,
                          size_t *target, qudrc_error *error)
{
    if (!table_find_target(from, settings->target, target, error))
        return false;
    while (!settings->target && *target > 0 && ignored[*target])
        --*target;
    return !ignored[*target] ||
           qudrc_fail(error, "cost.ignore names the target of %s: remove it there", from->path);
}

static bool choose_features(const table *from, const config_cost *settings, bool *taken,
                            selection *chosen, qudrc_error *error)
{
    taken[chosen->target] = true;
    for (size_t j = 0; !settings->columns.count && j < from->columns; j++)
        if (!taken[j])
            chosen->features[chosen->count++] = j;
    for (size_t i = 0, j = 0; i < settings->columns.count; i++) {
        if (!table_find(from, "cost.columns", settings->columns.items[i], &j, error))
            return false;
        if (j == chosen->target && !settings->target)
            return qudrc_fail(error,
                              "cost.columns: \"%s\" is the last column of %s, and so the "
                              "target: set cost.target",
                              settings->columns.items[i], from->path);
        if (!taken[j])
            chosen->features[chosen->count++] = j;
        taken[j] = true;
    }
    return chosen->count || settings->intercept ||
           qudrc_fail(error, "%s has no column to predict from", from->path);
}

static bool choose(const table *from, const config_cost *settings, selection *chosen,
                   qudrc_error *error)
{
    bool *taken = base_alloc(from->columns, sizeof(bool));
    bool ok = true;
    /* One cost.ignore may serve a cluster in which only some tables have the column. */
    for (size_t i = 0, j = 0; ok && i < settings->ignore.count; i++) {
        const char *name = settings->ignore.items[i];
        bool found = false;
        for (size_t k = 0; from->names && k < from->columns; k++)
            if (text_same(from->names[k], name))
                found = taken[k] = true;
        if (!found && table_find(from, "cost.ignore", name, &j, error))
            taken[j] = true;
        else if (!found && (ok = from->names != NULL))
            text_warn("%s", error->message);
    }
    ok = ok && choose_target(from, settings, taken, &chosen->target, error) &&
         choose_features(from, settings, taken, chosen, error);
    free(taken);
    return ok;
}

static int compare_names(const void *a, const void *b)
{
    return strcasecmp(*(char *const *)a, *(char *const *)b);
}

static bool check_distinct(const dataset *self, const char *path, qudrc_error *error)
{
    size_t count = self->names.count;
    char **sorted = base_copy(self->names.items, count, sizeof(char *));
    qsort(sorted, count, sizeof(char *), compare_names);
    bool ok = true;
    for (size_t j = 0; ok && j < count; j++) {
        if ((j && text_same(sorted[j - 1], sorted[j])) || text_same(self->target, sorted[j]))
            ok = qudrc_fail(error,
                            "%s has two columns named \"%s\"%s: rename one, or leave it out "
                            "with cost.ignore",
                            path, sorted[j],
                            text_same(sorted[j], INTERCEPT) ? " (cost.intercept adds one)" : "");
    }
    free(sorted);
    return ok;
}

static bool take_names(dataset *self, const table *from, const selection *chosen, bool intercept,
                       qudrc_error *error)
{
    for (size_t k = 0; k < chosen->count; k++) {
        size_t j = chosen->features[k];
        if (!from->names[j][0])
            return qudrc_fail(error,
                              "%s: a column has no name: name it, or leave it out with "
                              "cost.ignore = %zu",
                              from->path, j + 1);
        /* Nodes match names in any ASCII case; other letters must arrive in one case. */
        char *name = text_fold_beyond_ascii(from->names[j]);
        text_list_add(&self->names, name);
        free(name);
    }
    if (intercept)
        text_list_add(&self->names, INTERCEPT);
    self->target = text_fold(from->names[chosen->target]);
    if (!check_distinct(self, from->path, error))
        return false;
    if (!*self->target) {
        free(self->target);
        self->target = NULL;
    }
    return true;
}

static void warn_of_counter(const table *from, const config_cost *settings, const selection *chosen)
{
    if (settings->columns.count || !chosen->count || chosen->features[0] != 0 ||
        from->rows < ROWS_TO_SUSPECT_COUNTER)
        return;
    for (size_t i = 1; i < from->rows; i++)
        if (from->cells[i * from->columns] != from->cells[0] + (double)i)
            return;
    text_warn("%s: the first column counts the rows, and is used as a feature: if it is an index, "
              "set cost.ignore = %s",
              from->path, from->names ? from->names[0] : "1");
}

/* Whether the row's numbers, and its label if it has one, are all there. */
static bool read_numbers(dataset *self, const table *from, const selection *chosen, size_t row,
                         double *features, qudrc_error *error)
{
    static const char cure[] = "mend it, leave the column out with cost.ignore, or skip such rows "
                               "with cost.missing = drop";
    const double *cells = from->cells + row * from->columns;
    for (size_t k = 0; k < chosen->count; k++) {
        features[k] = cells[chosen->features[k]];
        if (!(fabs(features[k]) <= LARGEST_CELL) &&
            !dataset_number(from, row, chosen->features[k], &features[k], cure, error))
            return false;
    }
    if (self->labels.positive.normal && !label_is_missing(&self->labels, from, row, chosen->target))
        return true;
    return dataset_number(from, row, chosen->target, &self->targets[self->rows],
                          "mend it, check cost.target and cost.type, or skip such rows with "
                          "cost.missing = drop",
                          error);
}

/* A row of features is never longer than the table's row, so it is written over it. */
static bool take_rows(dataset *self, table *from, const selection *chosen, bool drop,
                      qudrc_error *error)
{
    double *row = base_alloc(chosen->count + 1, sizeof(double));
    row[chosen->count] = 1;
    qudrc_error first_gap = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < from->rows; i++) {
        if (!read_numbers(self, from, chosen, i, row, self->dropped ? NULL : &first_gap)) {
            self->dropped++;
            ok = drop || qudrc_fail(error, "%s", first_gap.message);
            continue;
        }
        if (self->labels.positive.normal) {
            bool positive = false;
            ok = label_read(&self->labels, from, i, chosen->target, &positive, error);
            self->targets[self->rows] = positive;
        }
        memcpy(from->cells + self->rows++ * self->width, row, self->width * sizeof(double));
    }
    free(row);
    self->features = from->cells;
    from->cells = NULL;
    self->dropped += from->short_rows;
    return ok && (self->rows ||
                  qudrc_fail(error, "no row is complete; the first: %s", first_gap.message));
}

/* A node with one class of text could not tell by itself which class it holds. */
static bool check_positive(const dataset *self, const table *from, const config_cost *settings,
                           qudrc_error *error)
{
    const label_class *negative = &self->labels.negative;
    double value = 0;
    if (settings->positive || !negative->normal || self->labels.positive.spelling ||
        number_parse(negative->normal, &value))
        return true;
    return qudrc_fail(error,
                      "%s has the label \"%.80s\": set cost.positive to the label that "
                      "counts as 1",
                      from->path, negative->spelling);
}

bool dataset_take(dataset *self, table *from, const config_cost *settings, qudrc_error *error)
{
    *self = (dataset){.targets = base_alloc(from->rows, sizeof(double))};
    if (settings->type == CONFIG_LOGISTIC)
        label_pair_init(&self->labels, settings->positive);
    selection chosen = {.features = base_alloc(from->columns, sizeof(size_t))};
    bool ok = choose(from, settings, &chosen, error) &&
              (!from->names || take_names(self, from, &chosen, settings->intercept, error));
    self->width = chosen.count + settings->intercept;
    if (ok)
        warn_of_counter(from, settings, &chosen);
    ok = ok && take_rows(self, from, &chosen, settings->drop_missing, error) &&
         check_positive(self, from, settings, error);
    free(chosen.features);
    if (!ok)
        dataset_free(self);
    else if (self->dropped)
        text_warn("%s: dropped %zu of %zu rows for missing or non-numeric cells", from->path,
                  self->dropped, self->dropped + self->rows);
    return ok;
}

void dataset_free(dataset *self)
{
    free(self->features);
    free(self->targets);
    free(self->target);
    text_list_free(&self->names);
    label_pair_free(&self->labels);
    *self = (dataset){0};
}

#include "daemon/dataset/choice.h"

enum { MOST_WARNINGS = 5 };

static const char *const part_keys[CHOICE_PARTS] = {"cost.target", "cost.weights", "cost.offset",
                                                    "cost.exposure"};

/* One cost.ignore may serve a cluster in which only some tables have the column. */
static bool mark_ignored(choice *self, const table *from, const text_list *names, bool *marked,
                         qudrc_error *error)
{
    for (size_t i = 0; i < names->count; i++) {
        size_t j = table_named(from, names->items[i]);
        bool named = j != TABLE_NONE;
        for (; j != TABLE_NONE && !marked[j]; j = from->next_named[j])
            marked[j] = true;
        if (named)
            continue;
        if ((j = table_numbered(from, names->items[i])) != TABLE_NONE)
            marked[j] = true;
        else if (!from->names)
            return table_find(from, "cost.ignore", names->items[i], &j, error);
        else if (self->warnings.count < MOST_WARNINGS &&
                 !table_find(from, "cost.ignore", names->items[i], &j, error))
            text_list_add(&self->warnings, error->message);
    }
    return true;
}

static bool choose_parts(choice *self, const table *from, const config_cost *settings, bool *taken,
                         qudrc_error *error)
{
    const char *const names[CHOICE_PARTS] = {NULL, settings->weights, settings->offset,
                                             settings->exposure};
    size_t *target = &self->parts[CHOICE_TARGET];
    for (choice_part part = CHOICE_WEIGHTS; part < CHOICE_PARTS; part++) {
        self->parts[part] = CHOICE_NONE;
        if (names[part] &&
            !table_find(from, part_keys[part], names[part], &self->parts[part], error))
            return false;
        if (names[part])
            taken[self->parts[part]] = true;
    }
    if (!table_find_target(from, settings->target, target, error))
        return false;
    while (!settings->target && *target > 0 && taken[*target])
        --*target;
    const char *key = "cost.ignore";
    for (choice_part part = CHOICE_WEIGHTS; part < CHOICE_PARTS; part++)
        key = self->parts[part] == *target ? part_keys[part] : key;
    return !taken[*target] ||
           qudrc_fail(error, "%s names the target of %s: remove it there", key, from->path);
}

static bool choose_features(choice *self, const table *from, const config_cost *settings,
                            bool *taken, qudrc_error *error)
{
    size_t target = self->parts[CHOICE_TARGET];
    taken[target] = true;
    for (size_t j = 0; !settings->columns.count && j < from->columns; j++)
        if (!taken[j])
            self->features[self->count++] = j;
    for (size_t i = 0, j = 0; i < settings->columns.count; i++) {
        if (!table_find(from, "cost.columns", settings->columns.items[i], &j, error))
            return false;
        if (j == target && !settings->target)
            return qudrc_fail(error,
                              "cost.columns: \"%s\" is the last column of %s, and so the "
                              "target: set cost.target",
                              settings->columns.items[i], from->path);
        if (!taken[j])
            self->features[self->count++] = j;
        taken[j] = true;
    }
    return self->count || settings->intercept || from->sparse.starts ||
           qudrc_fail(error, "%s has no column to predict from", from->path);
}

static bool check_libsvm(const table *from, const config_cost *settings, qudrc_error *error)
{
    const char *key = settings->columns.count       ? "cost.columns"
                      : settings->ignore.count      ? "cost.ignore"
                      : settings->categorical.count ? "cost.categorical"
                      : settings->target            ? part_keys[CHOICE_TARGET]
                      : settings->weights           ? part_keys[CHOICE_WEIGHTS]
                      : settings->offset            ? part_keys[CHOICE_OFFSET]
                      : settings->exposure          ? part_keys[CHOICE_EXPOSURE]
                                                    : NULL;
    return !key ||
           qudrc_fail(error, "%s is a LIBSVM file, which has no columns to choose: remove %s",
                      from->path, key);
}

bool choice_make(choice *self, const table *from, const config_cost *settings, qudrc_error *error)
{
    *self = (choice){.features = base_alloc(from->columns, sizeof(size_t)),
                     .categorical = base_alloc(from->columns, sizeof(bool))};
    bool *taken = base_alloc(from->columns, sizeof(bool));
    bool ok = (!from->sparse.starts || check_libsvm(from, settings, error)) &&
              mark_ignored(self, from, &settings->ignore, taken, error) &&
              choose_parts(self, from, settings, taken, error) &&
              choose_features(self, from, settings, taken, error);
    for (size_t i = 0, j = 0; ok && i < settings->categorical.count; i++)
        if ((ok = table_find(from, "cost.categorical", settings->categorical.items[i], &j, error)))
            self->categorical[j] = true;
    free(taken);
    return ok;
}

void choice_free(choice *self)
{
    free(self->features);
    free(self->categorical);
    text_list_free(&self->warnings);
}

char *choice_column_name(const table *from, size_t column)
{
    /* Nodes match names in any ASCII case; other letters must arrive in one case. */
    if (from->names)
        return text_fold_beyond_ascii(from->names[column]);
    base_buffer number = {0};
    base_printf(&number, "%zu", column + 1);
    return number.data;
}

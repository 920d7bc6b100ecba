#include "tools/qudrc/predict/match.h"

static bool by_name(choice *found, const fitted *model, const table *from, const char *target,
                    qudrc_error *error)
{
    for (size_t k = 0; k < model->column_count; k++) {
        const char *name = model->columns[k].name;
        if (!table_find(from, "the model's columns", name, &found->features[k], error))
            return false;
        if (!model->numbered && !text_same(from->names[found->features[k]], name))
            return qudrc_fail(error, "%s has no column \"%s\"", from->path, name);
    }
    bool there =
        model->target && (model->numbered ? strtoul(model->target, NULL, 10) <= from->columns
                                          : table_named(from, model->target) != TABLE_NONE);
    target = !target && there ? model->target : target;
    return !target || table_find_target(from, target, &found->parts[CHOICE_TARGET], error);
}

static bool by_position(choice *found, const fitted *model, const table *from,
                        const config_cost *settings, qudrc_error *error)
{
    bool *skipped = base_alloc(from->columns, sizeof(bool));
    size_t *target = &found->parts[CHOICE_TARGET], count = 0, wanted = model->column_count;
    bool ok = !settings->target || table_find_target(from, settings->target, target, error);
    for (choice_part part = 0; ok && part < CHOICE_PARTS; part++)
        if (found->parts[part] != CHOICE_NONE)
            skipped[found->parts[part]] = true;
    for (size_t i = 0, j = 0; ok && i < settings->ignore.count; i++)
        if ((ok = table_find(from, "cost.ignore", settings->ignore.items[i], &j, error)))
            skipped[j] = true;
    for (size_t j = 0; j < from->columns; j++)
        if (!skipped[j] && count++ <= wanted)
            found->features[count - 1] = j;
    free(skipped);
    bool target_last = !settings->target && count == wanted + 1;
    *target = target_last ? found->features[wanted] : *target;
    if (ok && wanted && model->columns[0].name)
        text_warn("%s has no header: its columns are taken in the order of the result's names",
                  from->path);
    return ok && (target_last || count == wanted ||
                  qudrc_fail(error,
                             "%s has %zu columns, but the model takes %zu, by position, and "
                             "then perhaps the target",
                             from->path, count + (settings->target != NULL), wanted));
}

static bool find_part(const table *from, const char *key, const char *given, const char *models,
                      size_t *column, qudrc_error *error)
{
    return !(given || models) || table_find(from, key, given ? given : models, column, error);
}

bool match_columns(choice *found, const fitted *model, const table *from,
                   const config_cost *settings, qudrc_error *error)
{
    *found = (choice){.count = model->column_count,
                      .features = base_alloc(model->column_count + 1, sizeof(size_t))};
    size_t *parts = found->parts;
    for (choice_part part = 0; part < CHOICE_PARTS; part++)
        parts[part] = CHOICE_NONE;
    if (!find_part(from, "cost.offset", settings->offset, model->offset, &parts[CHOICE_OFFSET],
                   error) ||
        !find_part(from, "cost.exposure", settings->exposure, model->exposure,
                   &parts[CHOICE_EXPOSURE], error))
        return false;
    if (from->sparse.starts) {
        found->count = parts[CHOICE_TARGET] = 0;
        return true;
    }
    bool has_names = model->column_count ? model->columns[0].name != NULL : model->target != NULL;
    return has_names && (from->names || model->numbered)
               ? by_name(found, model, from, settings->target, error)
               : by_position(found, model, from, settings, error);
}

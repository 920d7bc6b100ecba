#include "tools/qudrc/predict/predictor.h"

#include "daemon/dataset/dataset.h"
#include "daemon/state/report.h"
#include "daemon/text/emit.h"

#include <math.h>
#include <string.h>

/* A daemon with stay = yes prints a result a line, and the last one counts. */
static json_t *read_json(const char *path, qudrc_error *error)
{
    base_buffer text = {0};
    if (!text_read(path, &text, error))
        return NULL;
    const char *all = text_trim(text.data), *last = strrchr(all, '\n');
    json_t *result = json_loads(all, JSON_DECODE_INT_AS_REAL, NULL);
    if (!result && last)
        result = json_loads(last, JSON_DECODE_INT_AS_REAL, NULL);
    base_buffer_free(&text);
    if (!result)
        qudrc_fail(error, "%s is not JSON: save what qudrcd or `qudrc run --json` prints", path);
    return result;
}

static bool take_coefficients(predictor *self)
{
    const json_t *z = json_object_get(self->result, "z");
    const json_t *names = json_object_get(self->result, "names");
    size_t size = json_array_size(z);
    if (size == 0 || (json_array_size(names) && json_array_size(names) != size))
        return false;
    self->count = size - self->intercept;
    self->z = base_alloc(self->count + 1, sizeof(double));
    self->names = json_array_size(names) ? base_alloc(size, sizeof(char *)) : NULL;
    for (size_t j = 0; j < size; j++) {
        self->z[j] = json_number_value(json_array_get(z, j));
        if (self->names)
            self->names[j] = json_string_value(json_array_get(names, j));
        if (!json_is_number(json_array_get(z, j)) || (self->names && !self->names[j]))
            return false;
    }
    return true;
}

bool predictor_read(predictor *self, const char *path, qudrc_error *error)
{
    *self = (predictor){.result = read_json(path, error)};
    if (!self->result)
        return false;
    const json_t *cost = json_object_get(self->result, "cost");
    const char *status = emit_get_text(self->result, "status"), *type = emit_get_text(cost, "type");
    if (json_number_value(json_object_get(self->result, "version")) > REPORT_VERSION)
        return qudrc_fail(error, "%s comes from a newer release of qudrc", path);
    if (strcmp(status, "failed") == 0)
        return qudrc_fail(error, "%s is from a run that failed, and holds no model", path);
    self->converged = strcmp(status, "converged") == 0;
    self->logistic = strcmp(type, "logistic") == 0;
    self->intercept = json_is_true(json_object_get(cost, "intercept"));
    self->target = json_string_value(json_object_get(cost, "target"));
    self->positive = json_string_value(json_object_get(cost, "positive"));
    self->negative = json_string_value(json_object_get(cost, "negative"));
    if (!*type || !take_coefficients(self))
        return qudrc_fail(error, "%s is not a result: it needs z, names and cost", path);
    return self->logistic || strcmp(type, "least_squares") == 0 || strcmp(type, "huber") == 0 ||
           qudrc_fail(error,
                      "%s is the result of a %.40s cost; only least_squares, logistic and "
                      "huber make predictions",
                      path, type);
}

void predictor_free(predictor *self)
{
    json_decref(self->result);
    free(self->z);
    free(self->names);
}

static bool has_column(const table *from, const char *name)
{
    for (size_t j = 0; j < from->columns; j++)
        if (text_same(from->names[j], name))
            return true;
    return false;
}

/* columns gets one entry for each coefficient, then the target's. */
static bool match_by_name(const predictor *self, const table *from, const char *target,
                          size_t *columns, bool *has_target, qudrc_error *error)
{
    for (size_t k = 0; k < self->count; k++) {
        if (!table_find(from, "the model's columns", self->names[k], &columns[k], error))
            return false;
        if (!text_same(from->names[columns[k]], self->names[k]))
            return qudrc_fail(error, "%s has no column \"%s\"", from->path, self->names[k]);
    }
    if (!target && self->target && has_column(from, self->target))
        target = self->target;
    *has_target = target != NULL;
    return !target || table_find_target(from, target, &columns[self->count], error);
}

static bool match_by_position(const predictor *self, const table *from, const config_cost *settings,
                              size_t *columns, bool *has_target, qudrc_error *error)
{
    bool *skipped = base_alloc(from->columns, sizeof(bool));
    size_t target = 0, found = 0;
    bool ok = table_find_target(from, settings->target, &target, error);
    skipped[ok ? target : 0] = settings->target != NULL;
    for (size_t i = 0, j = 0; ok && i < settings->ignore.count; i++)
        if ((ok = table_find(from, "cost.ignore", settings->ignore.items[i], &j, error)))
            skipped[j] = true;
    for (size_t j = 0; j < from->columns; j++)
        if (!skipped[j] && found++ <= self->count)
            columns[found - 1] = j;
    free(skipped);
    if (settings->target && found++ == self->count)
        columns[self->count] = target;
    *has_target = found == self->count + 1;
    if (ok && self->names)
        text_warn("%s has no header: its columns are taken in the order of the result's names",
                  from->path);
    return ok && (*has_target || (found == self->count && !settings->target) ||
                  qudrc_fail(error,
                             "%s has %zu columns, but the model takes %zu, by position, and "
                             "then perhaps the target",
                             from->path, found, self->count));
}

static bool read_actual(const predictor *self, const table *from, size_t row, size_t column,
                        predictor_rows *out, qudrc_error *error)
{
    double *actual = &out->rows[out->count].actual;
    const char *text = table_text(from, row, column);
    if (self->logistic ? label_is_missing(&out->labels, from, row, column)
                       : text && table_is_missing(text))
        return true;
    if (!self->logistic)
        return dataset_number(from, row, column, actual, "mend it, or empty the cell", error);
    bool positive = false;
    if (!label_read(&out->labels, from, row, column, &positive, error))
        return false;
    *actual = positive;
    return positive || !self->negative ||
           strcmp(label_negative(&out->labels), self->negative) == 0 ||
           qudrc_fail(error,
                      "%s:%zu: the label \"%.80s\" is neither of the model's, \"%.80s\" and "
                      "\"%.80s\"",
                      from->path, from->lines[row], out->labels.negative.spelling,
                      out->labels.positive.normal, self->negative);
}

static bool read_margin(const predictor *self, const table *from, size_t row, const size_t *columns,
                        double *margin, qudrc_error *error)
{
    *margin = self->z[self->count];
    for (size_t k = 0; k < self->count; k++) {
        double value = 0;
        if (!dataset_number(from, row, columns[k], &value,
                            "mend it, or skip such rows with --set cost.missing=drop", error))
            return false;
        *margin += self->z[k] * value;
    }
    return true;
}

bool predictor_apply(const predictor *self, const table *from, const config_cost *settings,
                     predictor_rows *out, qudrc_error *error)
{
    *out = (predictor_rows){.rows = base_alloc(from->rows, sizeof(predictor_row)),
                            .dropped = from->short_rows};
    label_pair_init(&out->labels, self->positive);
    size_t *columns = base_alloc(self->count + 1, sizeof(size_t));
    bool ok = self->names && from->names
                  ? match_by_name(self, from, settings->target, columns, &out->has_target, error)
                  : match_by_position(self, from, settings, columns, &out->has_target, error);
    for (size_t i = 0; ok && i < from->rows; i++) {
        predictor_row *row = &out->rows[out->count];
        *row = (predictor_row){.line = from->lines[i], .actual = NAN};
        if (!read_margin(self, from, i, columns, &row->margin, error)) {
            ok = settings->drop_missing;
            out->dropped++;
            continue;
        }
        ok = !out->has_target || read_actual(self, from, i, columns[self->count], out, error);
        out->count++;
    }
    free(columns);
    return ok;
}

void predictor_rows_free(predictor_rows *self)
{
    free(self->rows);
    label_pair_free(&self->labels);
}

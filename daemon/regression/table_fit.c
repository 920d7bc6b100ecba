#include "daemon/regression/table_fit.h"

#include "daemon/system/memory.h"
#include "proto/base/names.h"

/* Rows are written out in full if that takes few cells, or if few of them are zeros. */
enum { FEW_CELLS = 100000, FEW_WIDE_CELLS = 4000000, MOST_CELLS_AN_ENTRY = 3 };

static bool is_dense_already(const table_fit *self)
{
    bool same =
        self->coded.slot_count == self->coded.width && self->data.width == self->coded.width;
    for (size_t slot = 0; same && slot < self->coded.slot_count; slot++)
        same = self->coded.places[slot] == slot;
    return same;
}

static bool is_worth_expanding(const table_fit *self)
{
    const dataset *data = &self->data;
    double cells = (double)data->rows * (double)self->coded.width;
    double entries = (double)data->rows * (double)(data->width + data->coded) +
                     (data->sparse.starts ? (double)data->sparse.starts[data->rows] : 0);
    return cells <= (data->rows < self->coded.width ? FEW_WIDE_CELLS : FEW_CELLS) ||
           cells <= MOST_CELLS_AN_ENTRY * entries;
}

size_t table_fit_references(const table_fit *self)
{
    return self->coded.outcome.levels.count && self->settings->l1 == 0 && self->settings->l2 == 0;
}

static size_t predictor_count(const table_fit *self)
{
    return self->data.outcome.coded ? self->coded.outcome.levels.count - table_fit_references(self)
                                    : 1;
}

static void stop_fit(table_fit *self)
{
    regression_free(&self->fit);
    sparse_rows_free(&self->sparse);
    free(self->expanded);
    self->expanded = NULL;
}

static bool start_fit(table_fit *self, qudrc_problem *problem, qudrc_error *error)
{
    dataset *data = &self->data;
    design rows = {.rows = data->rows,
                   .width = self->coded.width,
                   .features = data->features,
                   .targets = data->targets,
                   .weights = data->weights,
                   .offsets = data->offsets,
                   .predictors = predictor_count(self),
                   .classes = self->coded.outcome.levels.count,
                   .class_places = self->coded.classes};
    problem->dimension = rows.predictors * rows.width;
    if (!problem->dimension) {
        rows = (design){
            .width = 1, .predictors = 1, .features = data->features, .targets = data->targets};
    } else if (!is_worth_expanding(self)) {
        sparse_rows_init(&self->sparse, data, &self->coded);
        rows.sparse = &self->sparse;
    } else if (!is_dense_already(self)) {
        rows.features = self->expanded = memory_large(rows.rows, rows.width * sizeof(double));
        if (!self->expanded)
            return qudrc_fail(error, "%s does not fit in memory: split it over more nodes",
                              self->settings->data);
        coding_expand(&self->coded, data, 0, rows.rows, self->expanded);
    }
    self->quick = regression_init(&self->fit, rows, self->aborted);
    return true;
}

static void name_by_class(const table_fit *self, const text_list *columns,
                          struct table_fit_classes *out, qudrc_problem *problem)
{
    const text_list *classes = &self->coded.outcome.levels;
    text_list_free(&out->names);
    out->intercepts =
        base_resize(out->intercepts, classes->count * columns->count + 1, sizeof(bool));
    base_buffer name = {0};
    for (size_t k = table_fit_references(self); k < classes->count; k++) {
        for (size_t j = 0; j < columns->count; j++, name.size = 0) {
            out->intercepts[out->names.count] = self->data.intercept && j + 1 == columns->count;
            base_printf(&name, "%s:%s", classes->items[k], columns->items[j]);
            text_list_add(&out->names, name.data);
        }
    }
    base_buffer_free(&name);
    problem->names = (const char *const *)out->names.items;
    problem->unpenalised = out->intercepts;
}

bool table_fit_agree(table_fit *self, const char *const *lines, size_t count,
                     qudrc_problem *problem, qudrc_error *error)
{
    stop_fit(self);
    if (!coding_agree(&self->coded, &self->data, self->settings->data, lines, count, error))
        return false;
    if ((double)predictor_count(self) * (double)self->coded.width > QUDRC_MAX_DIMENSION)
        return qudrc_fail(
            error,
            "%s gives more than the limit of %d variables: leave out columns with cost.ignore",
            self->settings->data, QUDRC_MAX_DIMENSION);
    problem->names = (const char *const *)self->coded.names.items;
    if (self->data.outcome.coded)
        name_by_class(self, &self->coded.names, &self->own, problem);
    return start_fit(self, problem, error);
}

/* The union's variables of the first predictor, without their class, the intercept last. */
static void list_columns(const table_fit *self, const qudrc_problem *wide, text_list *columns)
{
    const char *class = self->coded.outcome.levels.items[table_fit_references(self)];
    size_t size = strlen(class);
    for (int intercept = 0; intercept <= 1; intercept++)
        for (size_t j = 0; j < wide->dimension; j++)
            if (strncmp(wide->names[j], class, size) == 0 && wide->names[j][size] == ':' &&
                (wide->unpenalised[j] || (wide->intercept && j + 1 == wide->dimension)) ==
                    intercept)
                text_list_add(columns, wide->names[j] + size + 1);
}

/* The union's order is the nodes'; here each class's variables must stand together. */
static bool regroup(table_fit *self, qudrc_problem *wide, qudrc_error *error)
{
    qudrc_problem united = *wide;
    size_t n = united.dimension;
    text_list columns = {0};
    list_columns(self, &united, &columns);
    name_by_class(self, &columns, &self->wide, wide);
    size_t *places =
        names_find(wide->names, self->wide.names.count, united.names, n, names_compare);
    double *bounds = self->wide.bounds = base_resize(self->wide.bounds, 2 * n, sizeof(double));
    bool ok = self->wide.names.count == n;
    for (size_t j = 0; ok && j < n && (ok = places[j] < n); j++) {
        bounds[j] = united.lower[places[j]];
        bounds[n + j] = united.upper[places[j]];
    }
    wide->lower = bounds;
    wide->upper = bounds + n;
    wide->absent = NULL;
    if (ok)
        coding_widen(&self->coded, (const char *const *)columns.items, columns.count);
    text_list_free(&columns);
    free(places);
    return ok ||
           qudrc_fail(error,
                      "the union of the variables does not give every class the same columns: "
                      "set the same cost.type, cost.l1 and cost.l2 on all nodes");
}

bool table_fit_widen(table_fit *self, qudrc_problem *wide, qudrc_error *error)
{
    stop_fit(self);
    if (!self->coded.outcome.levels.count)
        coding_widen(&self->coded, wide->names, wide->dimension);
    else if (!regroup(self, wide, error))
        return false;
    return start_fit(self, wide, error);
}

static void free_classes(struct table_fit_classes *variables)
{
    text_list_free(&variables->names);
    free(variables->intercepts);
    free(variables->bounds);
}

void table_fit_free(table_fit *self)
{
    stop_fit(self);
    free_classes(&self->own);
    free_classes(&self->wide);
    coding_free(&self->coded);
    dataset_free(&self->data);
}

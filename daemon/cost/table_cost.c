/* The costs that fit a model to a table: reads it, agrees on its variables with the other nodes,
 * and hands the rows to regression.h. */
#include "daemon/cost/cost.h"
#include "daemon/cost/regression.h"
#include "daemon/dataset/coding.h"
#include "daemon/system/memory.h"
#include "daemon/text/emit.h"
#include "daemon/text/number.h"

/* Rows are written out in full if that takes few cells, or if few of them are zeros. */
enum { FEW_CELLS = 100000, FEW_WIDE_CELLS = 4000000, MOST_CELLS_AN_ENTRY = 3 };

typedef struct {
    regression fit; /* first, since its functions and these share cost.self */
    cost *out;
    const config_cost *settings;
    dataset data;
    text_list offer;
    coding coded;
    bool quick;
    bool alone; /* the coding is that of this node's own offer */
    sparse_rows sparse;
    double *expanded, *bounds;
    text_list class_names; /* multinomial: of the variables */
    bool *intercepts;      /* likewise */
    base_buffer loss_name;
} table_cost;

static bool is_dense_already(const table_cost *self)
{
    bool same =
        self->coded.slot_count == self->coded.width && self->data.width == self->coded.width;
    for (size_t slot = 0; same && slot < self->coded.slot_count; slot++)
        same = self->coded.places[slot] == slot;
    return same;
}

static bool is_worth_expanding(const table_cost *self)
{
    const dataset *data = &self->data;
    double cells = (double)data->rows * (double)self->coded.width;
    double entries = (double)data->rows * (double)(data->width + data->coded) +
                     (data->sparse.starts ? (double)data->sparse.starts[data->rows] : 0);
    return cells <= (data->rows < self->coded.width ? FEW_WIDE_CELLS : FEW_CELLS) ||
           cells <= MOST_CELLS_AN_ENTRY * entries;
}

/* Without a penalty the first class is the reference. */
static size_t reference_count(const table_cost *self)
{
    return self->coded.outcome.levels.count && self->settings->l1 == 0 && self->settings->l2 == 0;
}

static size_t predictor_count(const table_cost *self)
{
    return self->data.outcome.coded ? self->coded.outcome.levels.count - reference_count(self) : 1;
}

static void stop_fit(table_cost *self)
{
    regression_free(&self->fit);
    sparse_rows_free(&self->sparse);
    free(self->expanded);
    self->expanded = NULL;
}

static bool start_fit(table_cost *self, qudrc_problem *problem, qudrc_error *error)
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
    self->quick = regression_init(&self->fit, rows, &self->out->aborted);
    return true;
}

static void name_by_class(table_cost *self, qudrc_problem *problem)
{
    const text_list *classes = &self->coded.outcome.levels, *names = &self->coded.names;
    text_list_free(&self->class_names);
    self->intercepts =
        base_resize(self->intercepts, classes->count * names->count + 1, sizeof(bool));
    base_buffer name = {0};
    for (size_t k = reference_count(self); k < classes->count; k++) {
        for (size_t j = 0; j < names->count; j++, name.size = 0) {
            self->intercepts[self->class_names.count] =
                self->data.intercept && j + 1 == names->count;
            base_printf(&name, "%s:%s", classes->items[k], names->items[j]);
            text_list_add(&self->class_names, name.data);
        }
    }
    base_buffer_free(&name);
    problem->names = (const char *const *)self->class_names.items;
    problem->unpenalised = self->intercepts;
}

static bool agree(table_cost *self, const char *const *lines, size_t count, qudrc_problem *problem,
                  qudrc_error *error)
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
        name_by_class(self, problem);
    return start_fit(self, problem, error);
}

static bool take_levels(void *context, const char *const *lines, size_t count,
                        qudrc_problem *problem, qudrc_error *error)
{
    table_cost *self = context;
    if (self->alone && !count)
        return true;
    self->alone = !count;
    if (!agree(self, lines, count, problem, error))
        return false;
    const text_list *classes = &self->coded.outcome.levels;
    if (classes->count == 1)
        return qudrc_fail(error,
                          "the whole cluster has one class only, \"%.80s\": check cost.target",
                          classes->items[0]);
    if (!problem->dimension)
        return qudrc_fail(error, "there is no variable: every category has one level");
    return cost_spread_bounds(self->settings, problem, &self->bounds, error);
}

static bool take_variables(void *context, qudrc_problem *wide, qudrc_error *error)
{
    table_cost *self = context;
    self->alone = false;
    stop_fit(self);
    coding_widen(&self->coded, wide->names, wide->dimension);
    return start_fit(self, wide, error);
}

static json_t *emit_list(const text_list *list)
{
    return emit_texts((const char *const *)list->items, list->count);
}

static void describe(const void *context, json_t *out)
{
    const table_cost *self = context;
    const dataset *data = &self->data;
    json_t *categories = json_object(), *dates = json_array();
    for (size_t k = 0; k < data->column_count; k++) {
        const coding_column *column = &self->coded.columns[k];
        if (column->levels.count)
            json_object_set_new(categories, data->columns[k].name, emit_list(&column->levels));
        if (column->dates)
            json_array_append_new(dates, emit_text(data->columns[k].name));
    }
    if (self->coded.outcome.dates)
        json_array_append_new(dates, emit_text(data->outcome.name));
    json_object_set_new(out, "categories", categories);
    json_object_set_new(out, "dates", dates);
    const text_list *classes = &self->coded.outcome.levels;
    if (classes->count) {
        json_object_set_new(out, "classes", emit_list(classes));
        json_object_set_new(out, "reference",
                            emit_text(reference_count(self) ? classes->items[0] : NULL));
    }
    json_object_set_new(out, "weights", emit_text(self->settings->weights));
    json_object_set_new(out, "offset", emit_text(self->settings->offset));
    json_object_set_new(out, "exposure", emit_text(self->settings->exposure));
    if (!data->named && !data->sparse.starts && self->coded.names.count)
        json_object_set_new(out, "target_column", emit_text(data->outcome.name));
}

static void release(void *context)
{
    table_cost *self = context;
    stop_fit(self);
    text_list_free(&self->class_names);
    free(self->intercepts);
    coding_free(&self->coded);
    dataset_free(&self->data);
    text_list_free(&self->offer);
    base_buffer_free(&self->loss_name);
    free(self->bounds);
    free(self);
}

static void summarise_column(const dataset_column *column, bool category, base_buffer *out)
{
    if (category)
        base_printf(out, "category   %s, with %zu level%s here, which the other nodes will learn\n",
                    column->name, column->levels.count, column->levels.count == 1 ? "" : "s");
    if (column->dates)
        base_printf(out, "dates      %s, in days since 1970-01-01\n", column->name);
}

static void summarise(const table_cost *self, base_buffer *out)
{
    const dataset *data = &self->data;
    base_printf(out, "rows       %zu, with %zu dropped\n", data->rows, data->dropped);
    base_printf(out, "target     %s\n", data->target ? data->target : "(unnamed)");
    summarise_column(&data->outcome, data->outcome.coded, out);
    for (size_t k = 0; k < data->column_count; k++)
        summarise_column(&data->columns[k], self->coded.columns[k].levels.count, out);
    if (self->settings->type != CONFIG_LOGISTIC)
        return;
    size_t positives = 0;
    for (size_t i = 0; i < data->rows; i++)
        positives += data->targets[i] > 0;
    base_printf(out, "labels     %zu positive (%s), %zu negative (%s)\n", positives,
                data->labels.positive.normal, data->rows - positives,
                positives < data->rows ? data->labels.negative.normal : "not seen");
}

static void name_terms(table_cost *self, qudrc_problem *problem)
{
    base_printf(&self->loss_name, "%s", config_cost_name(self->settings->type));
    if (self->settings->type == CONFIG_HUBER) {
        char threshold[NUMBER_TEXT_BYTES];
        number_format(self->settings->threshold, threshold);
        base_printf(&self->loss_name, " with threshold %s", threshold);
    }
    const char *const parts[][2] = {{"weights", self->settings->weights},
                                    {"an offset", self->settings->offset},
                                    {"an exposure", self->settings->exposure}};
    for (size_t k = 0; k < BASE_COUNT(parts); k++)
        if (parts[k][1])
            base_printf(&self->loss_name, ", with %s", parts[k][0]);
    problem->loss = self->loss_name.data;
    problem->target = self->data.target;
    problem->positive_label = self->data.labels.positive.normal;
    problem->negative_label = label_negative(&self->data.labels);
}

/* Columns of yes and no count as the numbers that they stand for. */
static void mix_data(const table_cost *self, cost *out)
{
    const dataset *data = &self->data;
    bool numbers = !data->sparse.starts;
    for (size_t k = 0; k < data->column_count; k++)
        numbers &= !self->coded.columns[k].levels.count;
    cost_mix_text(out, self->loss_name.data);
    if (numbers && self->expanded)
        cost_mix(out, self->expanded, data->rows * self->coded.width * sizeof(double));
    else
        cost_mix(out, data->features, data->rows * data->width * sizeof(double));
    cost_mix(out, data->targets, data->rows * sizeof(double));
    if (data->weights)
        cost_mix(out, data->weights, data->rows * sizeof(double));
    if (data->offsets)
        cost_mix(out, data->offsets, data->rows * sizeof(double));
    if (numbers && !data->outcome.coded)
        return;
    cost_mix(out, data->codes, data->rows * data->coded * sizeof *data->codes);
    for (size_t j = 0; j < self->offer.count; j++)
        cost_mix_text(out, self->offer.items[j]);
    if (!data->sparse.starts)
        return;
    size_t entries = data->sparse.starts[data->rows];
    cost_mix(out, data->sparse.starts, data->rows * sizeof(size_t));
    cost_mix(out, data->sparse.indices, entries * sizeof(uint32_t));
    cost_mix(out, data->sparse.values, entries * sizeof(double));
}

static bool read_data(table_cost *self, qudrc_error *error)
{
    table from;
    table_options options = config_table_options(self->settings);
    options.format = self->settings->format;
    options.may_be_empty = true;
    bool ok = table_read(&from, self->settings->data, &options, error) &&
              dataset_take(&self->data, &from, self->settings, error);
    if (ok)
        cost_describe_table(self->out, &from);
    if (ok && !self->data.rows)
        text_warn("%s has no rows to use: the node takes part, and adds nothing", from.path);
    table_free(&from);
    return ok;
}

bool cost_open_regression(cost *out, const config *settings, qudrc_error *error)
{
    table_cost *self = base_alloc(1, sizeof *self);
    qudrc_problem *problem = &out->problem;
    *self = (table_cost){.out = out, .settings = &settings->cost};
    regression_describe(&self->fit, self->settings, problem);
    out->close = release;
    out->describe = describe;
    if (!read_data(self, error))
        return false;
    coding_offer(&self->data, &self->offer);
    problem->levels = (const char *const *)self->offer.items;
    problem->level_count = self->offer.count;
    problem->take_levels = take_levels;
    problem->take_variables = self->data.outcome.coded ? NULL : take_variables;
    self->fit.rows.count = self->data.rows + self->data.weightless;
    self->fit.rows.dropped = self->data.dropped;
    if (!agree(self, problem->levels, problem->level_count, problem, error))
        return false;
    self->alone = !self->offer.count;
    out->provisional = self->offer.count || !self->data.rows;
    out->rows = self->data.rows;
    out->quick = self->quick && !out->provisional && !settings->cluster.partial;
    problem->unpenalised = NULL; /* it would not outlast the cluster's classes */
    for (size_t j = 0; problem->names && j < problem->dimension; j++)
        text_list_add(&out->names, problem->names[j]);
    /* Its variables are all still to come, from the other nodes' levels. */
    if (!problem->dimension) {
        problem->dimension = 1;
        text_list_add(&out->names, "(none yet)");
    }
    name_terms(self, problem);
    summarise(self, &out->summary);
    mix_data(self, out);
    return true;
}

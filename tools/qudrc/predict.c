/* qudrc predict: applies a fitted model to a table. */
#include "daemon/text/emit.h"
#include "daemon/text/number.h"
#include "tools/qudrc/common/command.h"
#include "tools/qudrc/predict/predictor.h"

#include <math.h>
#include <string.h>

typedef struct {
    predictor model;
    predictor_rows out;
    base_buffer classes[2]; /* how to print the negative and the positive label */
} prediction;

typedef struct {
    size_t rows, right;
    double log_loss, rmse, mae, r2;
} scores;

static double probability(double margin)
{
    return 1 / (1 + exp(-margin));
}

static scores score(const predictor_rows *out)
{
    scores sum = {0};
    double mean = 0, spread = 0, squares = 0;
    for (const predictor_row *row = out->rows; row < out->rows + out->count; row++) {
        if (isnan(row->actual))
            continue;
        double miss = row->margin - row->actual, offset = row->actual - mean;
        double wrong = row->actual > 0 ? -row->margin : row->margin;
        mean += offset / (double)++sum.rows;
        spread += offset * (row->actual - mean);
        squares += miss * miss;
        sum.mae += fabs(miss);
        sum.right += (row->margin > 0) == (row->actual > 0);
        sum.log_loss += fmax(wrong, 0) + log1p(exp(-fabs(wrong)));
    }
    double rows = (double)BASE_MAX(sum.rows, 1);
    return (scores){sum.rows,
                    sum.right,
                    sum.log_loss / rows,
                    sqrt(squares / rows),
                    sum.mae / rows,
                    spread > 0 ? 1 - squares / spread : NAN};
}

/* The table's own spelling where it has one. A node that saw one class does not know the other. */
static void name_classes(prediction *self)
{
    const label_pair *labels = &self->out.labels;
    const char *positive =
        labels->positive.spelling ? labels->positive.spelling : labels->positive.normal;
    const char *negative =
        labels->negative.spelling ? labels->negative.spelling : self->model.negative;
    base_printf(&self->classes[1], "%s", positive);
    base_printf(&self->classes[0], "%s%s", negative ? "" : "not ", negative ? negative : positive);
}

static void print_number(double value)
{
    char text[NUMBER_TEXT_BYTES];
    number_format(value, text);
    printf(",%s", isnan(value) ? "" : text);
}

static void print_outcome(const prediction *self, double value)
{
    if (!self->model.logistic || isnan(value)) {
        print_number(value);
        return;
    }
    putchar(',');
    table_write_text(base_text(&self->classes[value > 0]), stdout);
}

static void print_csv(const prediction *self)
{
    const predictor_rows *out = &self->out;
    printf("line,prediction%s%s\n", self->model.logistic ? ",probability" : "",
           out->has_target ? ",actual" : "");
    for (const predictor_row *row = out->rows; row < out->rows + out->count; row++) {
        printf("%zu", row->line);
        print_outcome(self, row->margin);
        if (self->model.logistic)
            print_number(probability(row->margin));
        if (out->has_target)
            print_outcome(self, row->actual);
        putchar('\n');
    }
    fflush(stdout);
    scores s = score(out);
    if (out->dropped)
        fprintf(stderr, "dropped %zu rows for missing or non-numeric cells\n", out->dropped);
    if (!s.rows)
        fprintf(stderr, "%zu rows predicted; none has the target\n", out->count);
    else if (self->model.logistic)
        fprintf(stderr, "accuracy %.4f (%zu of %zu rows), log loss %.6g\n",
                (double)s.right / (double)s.rows, s.right, s.rows, s.log_loss);
    else
        fprintf(stderr, "rmse %.6g, mae %.6g, r2 %.4f (%zu rows)\n", s.rmse, s.mae, s.r2, s.rows);
}

static void print_json(const prediction *self)
{
    const predictor_rows *out = &self->out;
    bool logistic = self->model.logistic;
    scores s = score(out);
    json_t *report = json_pack("{si sI sI sI}", "version", 1, "rows", (json_int_t)out->count,
                               "dropped", (json_int_t)out->dropped, "scored", (json_int_t)s.rows);
    if (s.rows && logistic)
        json_object_update_new(report,
                               json_pack("{sf so}", "accuracy", (double)s.right / (double)s.rows,
                                         "log_loss", emit_real(s.log_loss)));
    else if (s.rows)
        json_object_update_new(report, json_pack("{so so so}", "rmse", emit_real(s.rmse), "mae",
                                                 emit_real(s.mae), "r2", emit_real(s.r2)));
    json_t *lines = json_array(), *values = json_array(), *chances = logistic ? json_array() : NULL;
    for (const predictor_row *row = out->rows; row < out->rows + out->count; row++) {
        json_array_append_new(lines, json_integer((json_int_t)row->line));
        json_array_append_new(values, logistic
                                          ? emit_text(base_text(&self->classes[row->margin > 0]))
                                          : emit_real(row->margin));
        if (logistic)
            json_array_append_new(chances, emit_real(probability(row->margin)));
    }
    json_object_update_new(report, json_pack("{so so so*}", "lines", lines, "predictions", values,
                                             "probabilities", chances));
    emit_line(report, stdout);
    json_decref(report);
}

static bool predict(const char *result_path, const char *table_path, const config_cost *settings,
                    bool json, qudrc_error *error)
{
    prediction self = {0};
    table from = {0};
    bool ok = predictor_read(&self.model, result_path, error);
    table_options options = config_table_options(settings);
    if (ok && self.model.names && self.model.count)
        options.known_name = self.model.names[0];
    ok = ok && table_read(&from, table_path, &options, error) &&
         predictor_apply(&self.model, &from, settings, &self.out, error);
    if (ok) {
        if (!self.model.converged)
            text_warn("%s is from a run that did not converge", result_path);
        name_classes(&self);
        (json ? print_json : print_csv)(&self);
    }
    base_buffer_free(&self.classes[0]);
    base_buffer_free(&self.classes[1]);
    predictor_rows_free(&self.out);
    predictor_free(&self.model);
    table_free(&from);
    return ok;
}

static bool check_settings(const text_list *given, qudrc_error *error)
{
    static const char *const keys[] = {
        "cost.target=", "cost.ignore=", "cost.header=", "cost.decimal=", "cost.missing="};
    for (size_t i = 0; i < given->count; i++) {
        bool known = false;
        for (size_t k = 0; k < BASE_COUNT(keys); k++)
            known |= strncasecmp(given->items[i], keys[k], strlen(keys[k])) == 0;
        if (!known)
            return qudrc_fail(error,
                              "--set %s: predict takes only cost.target, cost.ignore, "
                              "cost.header, cost.decimal and cost.missing",
                              given->items[i]);
    }
    return true;
}

static int run(int argc, char **argv)
{
    static const struct option options[] = {
        {"set", required_argument, NULL, 's'}, {"json", no_argument, NULL, 'j'}, {0}};
    text_list given = {0};
    bool json = false;
    int option = 0;
    while ((option = command_option(argc, argv, "", options)) != -1 && option != '?') {
        json |= option == 'j';
        if (option == 's')
            text_list_add(&given, optarg);
    }
    config settings = {0};
    qudrc_error error = {"give a RESULT and a TABLE; see `qudrc predict --help`"};
    bool ok =
        option != '?' && argc - optind == 2 && check_settings(&given, &error) &&
        config_from_settings(&settings, (const char *const *)given.items, given.count, &error) &&
        predict(argv[optind], argv[optind + 1], &settings.cost, json, &error);
    config_free(&settings);
    text_list_free(&given);
    return ok ? 0 : option == '?' ? 2 : command_fail("%s", error.message);
}

const command predict_command = {
    .name = "predict",
    .purpose = "apply a fitted model to a table",
    .usage = "RESULT TABLE [--set cost.KEY=VALUE]... [--json]",
    .help =
        "Prints a CSV of predictions for the rows of TABLE, from the model in RESULT: the JSON\n"
        "that qudrcd or `qudrc run --json` printed. Where rows have the target, it reports\n"
        "accuracy or error on standard error.\n\n"
        "  --set cost.KEY=VALUE  how to read TABLE: target, ignore, header, decimal, missing\n"
        "  --json                print the predictions and the scores as one line of JSON\n",
    .run = run,
};

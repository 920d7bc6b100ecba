/* Each node's share of the problem: a random quadratic, or a shard of the user's table. */
#include "daemon/text/number.h"
#include "tools/qudrc/cluster/cluster.h"
#include "tools/qudrc/init/plan.h"

#include <cblas.h>
#include <math.h>
#include <string.h>

/* Box-Muller, rounded to 16 binary places. Products and sums of such numbers are exact, so a seed
 * gives the same problem whatever the processor and the BLAS. */
static double draw_normal(uint64_t *random)
{
    double radius = sqrt(-2 * log(1 - base_random_unit(random)));
    return round(0x1p16 * radius * cos(2 * M_PI * base_random_unit(random))) * 0x1p-16;
}

/* The paper's problem: A = (G + G')/2, P = AA and p = -Ab, with G and b standard normal. */
static void write_quadratic(size_t n, uint64_t *random, FILE *out)
{
    double *a = base_alloc(n * n, sizeof *a);
    double *right = base_alloc(n * (n + 1), sizeof *right); /* A, and -b beside it */
    double *product = base_alloc(n * (n + 1), sizeof *product);
    for (size_t i = 0; i < n * n; i++)
        a[i] = draw_normal(random);
    for (size_t i = 0; i < n; i++) {
        for (size_t j = i; j < n; j++)
            a[i * n + j] = a[j * n + i] = (a[i * n + j] + a[j * n + i]) / 2;
        memcpy(&right[i * (n + 1)], &a[i * n], n * sizeof *a);
        right[i * (n + 1) + n] = -draw_normal(random);
    }
    int size = (int)n;
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, size, size + 1, size, 1, a, size, right,
                size + 1, 0, product, size + 1);
    for (size_t i = 0; i < n * (n + 1); i++)
        fprintf(out, "%.17g%c", product[i], i % (n + 1) == n ? '\n' : ',');
    free(a);
    free(right);
    free(product);
}

bool plan_write_shards(plan *self, qudrc_error *error)
{
    uint64_t random = base_mix(self->seed ^ base_hash("problem", strlen("problem")));
    for (uint32_t i = 0; (self->dimension || self->data_file) && i < self->node_count; i++) {
        FILE *file = plan_create(self, self->nodes[i].name, CLUSTER_SHARD_FILE, 0666, error);
        if (!file)
            return false;
        size_t first = (size_t)((uint64_t)self->rows.rows * i / self->node_count);
        size_t end = (size_t)((uint64_t)self->rows.rows * (i + 1) / self->node_count);
        if (self->dimension)
            write_quadratic(self->dimension, &random, file);
        else
            table_write(&self->rows, self->row_order + first, end - first, file);
        if (!plan_close(self, file, error))
            return false;
    }
    return true;
}

static bool same_cell(const table *rows, size_t a, size_t b, size_t column)
{
    const char *text_a = table_text(rows, a, column);
    const char *text_b = table_text(rows, b, column);
    if (text_a && text_b)
        return text_same(text_a, text_b);
    return rows->cells[a * rows->columns + column] == rows->cells[b * rows->columns + column];
}

/* Two words are classes, and many numbers are a quantity. Two numbers could be either. */
static bool infer_cost(plan *self, size_t target, bool has_positive, qudrc_error *error)
{
    const table *rows = &self->rows;
    size_t examples[3];
    size_t distinct = 0;
    size_t words = 0;
    for (size_t row = 0; row < rows->rows; row++) {
        const char *text = table_text(rows, row, target);
        bool known = text && !*text;
        words += text && *text;
        for (size_t i = 0; i < distinct; i++)
            known |= same_cell(rows, row, examples[i], target);
        if (!known && distinct < BASE_COUNT(examples))
            examples[distinct++] = row;
    }
    bool mostly_words = words > rows->rows / 2;
    if (has_positive || (mostly_words && distinct == 2))
        plan_set(self, "cost.type", "logistic");
    else if (!mostly_words && distinct > 2)
        plan_set(self, "cost.type", "least_squares");
    else
        return qudrc_fail(
            error,
            "the target, column %zu of %s, has %s, so the kind of model is not plain: "
            "give --set cost.type=logistic or least_squares, or name another column "
            "with --set cost.target=NAME",
            target + 1, rows->path,
            distinct > 2 ? "more than two labels" : "no more than two values");
    return true;
}

static void order_rows(plan *self, size_t target)
{
    size_t count = self->rows.rows;
    uint64_t random = base_mix(self->seed ^ base_hash("rows", strlen("rows")));
    for (size_t i = 0; i < count; i++) {
        size_t j = self->sorted ? i : (size_t)(base_random(&random) % (i + 1));
        self->row_order[i] = self->row_order[j];
        self->row_order[j] = i;
    }
    if (self->sorted)
        table_sort_rows(&self->rows, target, self->row_order, count);
}

static bool split_table(plan *self, const config_cost *cost, qudrc_error *error)
{
    if (cost->type == CONFIG_QUADRATIC)
        return qudrc_fail(error,
                          "a quadratic's matrix cannot be split by rows: use --quadratic DIM");
    table_options options = config_table_options(cost);
    if (!table_read(&self->rows, self->data_file, &options, error))
        return false;
    self->row_order = base_alloc(self->rows.rows, sizeof *self->row_order);
    if (self->rows.rows < self->node_count)
        return qudrc_fail(error, "%s has %zu rows, too few for %u nodes", self->data_file,
                          self->rows.rows, self->node_count);
    size_t target = 0;
    if (!table_find_target(&self->rows, cost->target, &target, error))
        return false;
    order_rows(self, target);
    /* The shards are plain CSV, where only a header with a number in it can pass for a row. */
    double number = 0;
    for (size_t j = 0; self->rows.names && j < self->rows.columns; j++)
        if (number_parse(self->rows.names[j], &number))
            plan_default(self, "cost.header", "yes");
    plan_set(self, "cost.decimal", "");
    return cost->type != CONFIG_NO_COST || infer_cost(self, target, cost->positive, error);
}

static bool settle_cost(plan *self, const config_cost *cost, qudrc_error *error)
{
    if (self->dimension && self->data_file)
        return qudrc_fail(error, "give either --quadratic or --data");
    if (!self->dimension && !self->data_file)
        return cost->type != CONFIG_NO_COST ||
               qudrc_fail(error, "--quadratic DIM or --data FILE is missing");
    if (cost->data)
        return qudrc_fail(error, "--set cost.data would leave the shards unused: drop it");
    plan_set(self, "cost.data", CLUSTER_SHARD_FILE);
    if (self->data_file)
        return split_table(self, cost, error);
    plan_default(self, "cost.type", "quadratic");
    return cost->type == CONFIG_NO_COST || cost->type == CONFIG_QUADRATIC ||
           cost->type == CONFIG_PLUGIN || cost->type == CONFIG_PROCESS ||
           qudrc_fail(error, "cost.type = %s needs --data FILE", config_cost_name(cost->type));
}

bool plan_problem(plan *self, qudrc_error *error)
{
    config given;
    if (!config_from_settings(&given, (const char *const *)self->settings.items,
                              self->settings.count, error))
        return false;
    bool ok = settle_cost(self, &given.cost, error);
    config_free(&given);
    return ok;
}

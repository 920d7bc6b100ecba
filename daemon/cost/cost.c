#include "daemon/cost/cost.h"

#include <math.h>
#include <string.h>
#include <sys/stat.h>

void cost_close(cost *self)
{
    if (self->close)
        self->close(self->problem.cost.self);
    text_list_free(&self->names);
    base_buffer_free(&self->summary);
    *self = (cost){0};
}

static bool is_bounded(const qudrc_problem *problem, size_t j)
{
    return !(problem->intercept && j + 1 == problem->dimension) &&
           !(problem->unpenalised && problem->unpenalised[j]);
}

static bool spread(const config_numbers *given, const char *key, double none,
                   const qudrc_problem *problem, double *out, qudrc_error *error)
{
    size_t count = 0;
    for (size_t j = 0; j < problem->dimension; j++) {
        size_t k = given->count == 1 ? 0 : count;
        out[j] = is_bounded(problem, j) && k < given->count ? given->items[k] : none;
        count += is_bounded(problem, j);
    }
    return given->count <= 1 || given->count == count ||
           qudrc_fail(
               error, "%s has %zu numbers: give one, or one for each of the %zu coefficients%s",
               key, given->count, count, problem->intercept ? " (the intercept has no bound)" : "");
}

bool cost_spread_bounds(const config_cost *settings, qudrc_problem *problem, double **storage,
                        qudrc_error *error)
{
    if (!settings->lower.count && !settings->upper.count)
        return true;
    double *lower = *storage = base_resize(*storage, 2 * problem->dimension, sizeof(double));
    double *upper = lower + problem->dimension;
    if (!spread(&settings->lower, "cost.lower", -INFINITY, problem, lower, error) ||
        !spread(&settings->upper, "cost.upper", INFINITY, problem, upper, error))
        return false;
    problem->lower = settings->lower.count ? lower : NULL;
    problem->upper = settings->upper.count ? upper : NULL;
    return true;
}

void cost_mix(cost *self, const void *bytes, size_t size)
{
    /* The words are mixed apart from the sum, so that the processor overlaps them. */
    uint64_t sum = size, word = 0, salt = self->fingerprint;
    const char *at = bytes;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word) {
        memcpy(&word, at, sizeof word);
        sum += base_mix(word + (salt += UINT64_C(0x9e3779b97f4a7c15)));
    }
    word = 0;
    if (size)
        memcpy(&word, at, size);
    self->fingerprint = base_mix(sum + base_mix(word ^ salt));
}

void cost_mix_text(cost *self, const char *text)
{
    cost_mix(self, text, text ? strlen(text) : 0);
}

void cost_mix_file(cost *self, const char *path)
{
    struct stat status;
    FILE *file =
        path && stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "rbe") : NULL;
    if (!file)
        return;
    char block[BUFSIZ];
    for (size_t size; (size = fread(block, 1, sizeof block, file));)
        cost_mix(self, block, size);
    fclose(file);
}

void cost_describe_table(cost *self, const table *from)
{
    static const char separators[] = ",;\t| ";
    static const char *const names[] = {"commas", "semicolons", "tabs", "bars", "spaces"};
    base_printf(&self->summary, "data       %s\n", from->path);
    if (from->sparse.starts) {
        base_printf(&self->summary, "format     LIBSVM\n");
        return;
    }
    base_printf(&self->summary, "format     %s, decimal %s, %s, rows from line %zu%s\n",
                names[strchr(separators, from->separator) - separators],
                from->decimal_mark == ',' ? "comma" : "point",
                from->names ? "a header" : "no header", from->rows ? from->lines[0] : 0,
                from->index_columns ? ", an index column left out" : "");
}

/* A line is LOWER,UPPER,NAME, where a bound is a double's bits in hex, or nothing. The intercept's
 * line is =,,NAME, and that of any other unpenalised variable *,,NAME. */
#include "proto/solve/variables.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { INTERCEPT_MARK = '=', UNPENALISED_MARK = '*' };

static void write_bound(base_buffer *out, const double *bounds, size_t j)
{
    double bound = bounds ? bounds[j] + 0.0 : INFINITY;
    uint64_t bits = 0;
    memcpy(&bits, &bound, sizeof bits);
    if (isfinite(bound))
        base_printf(out, "%" PRIx64, bits);
    base_printf(out, ",");
}

void variables_write(const qudrc_problem *own, base_buffer *out)
{
    for (size_t j = 0; own->names && j < own->dimension; j++) {
        if (own->intercept && j + 1 == own->dimension) {
            base_printf(out, "%c,,", INTERCEPT_MARK);
        } else if (own->unpenalised && own->unpenalised[j]) {
            base_printf(out, "%c,,", UNPENALISED_MARK);
        } else {
            write_bound(out, own->lower, j);
            write_bound(out, own->upper, j);
        }
        base_printf(out, "%s\n", own->names[j]);
    }
}

static const char *next_field(const char *field)
{
    field += strcspn(field, ",");
    return *field ? field + 1 : field;
}

static double read_bound(const char *field, double none)
{
    char *end = NULL;
    uint64_t bits = strtoull(field, &end, 16);
    double bound = 0;
    memcpy(&bound, &bits, sizeof bound);
    return end == field ? none : bound;
}

/* Leaves in `kept` the lines of distinct variables, the intercept's last. Returns their count, or 0
 * if two lines contradict each other. */
static size_t choose_lines(const name_list *lines, const char **kept, qudrc_error *error)
{
    const char **names = base_alloc(lines->count, sizeof *names), *intercept = NULL;
    for (size_t j = 0; j < lines->count; j++)
        names[j] = next_field(next_field(lines->items[j]));
    size_t *first = names_find(names, lines->count, names, lines->count, names_compare), count = 0;
    bool ok = true;
    for (size_t j = 0; ok && j < lines->count; j++) {
        const char *line = lines->items[j], *earlier = lines->items[first[j]];
        if (strncmp(line, earlier, (size_t)(names[j] - line)) != 0)
            ok = qudrc_fail(error, "the nodes disagree on %s of \"%.120s\"",
                            *line == INTERCEPT_MARK || *earlier == INTERCEPT_MARK
                                ? "cost.intercept, which decides the role"
                                : "cost.lower or cost.upper, the bounds",
                            names[j]);
        else if (first[j] == j && *line != INTERCEPT_MARK)
            kept[count++] = line;
        else if (first[j] == j && intercept)
            ok = qudrc_fail(error,
                            "the nodes disagree on cost.intercept: it is \"%.120s\" on one and "
                            "\"%.120s\" on another",
                            next_field(next_field(intercept)), names[j]);
        else if (first[j] == j)
            intercept = line;
    }
    if (intercept)
        kept[count++] = intercept;
    free(first);
    free(names);
    return ok ? count : 0;
}

static bool widen(variables *self, const qudrc_problem *own, qudrc_problem *wide,
                  qudrc_error *error)
{
    size_t n = wide->dimension;
    size_t *places = names_find(own->names, own->dimension, wide->names, n, names_compare);
    size_t *first =
        names_find(own->names, own->dimension, own->names, own->dimension, names_compare);
    bool ok = true;
    for (size_t j = 0; ok && j < own->dimension; j++)
        ok = (first[j] == j && places[j] < n) ||
             qudrc_fail(error, "two variables are named \"%.120s\": rename one", own->names[j]);
    for (size_t j = 0; j < n; j++)
        self->flags[j] = true;
    for (size_t j = 0; ok && j < own->dimension; j++)
        self->flags[places[j]] = false;
    if (ok && own->take_variables) {
        ok = own->take_variables(own->cost.self, wide, error);
    } else if (ok && n > own->dimension) {
        wide->cost = widen_cost(&self->cost, own->cost, places, own->dimension, n);
        wide->derivatives = widen_derivatives(&self->cost, own->derivatives);
    } else if (ok) {
        *wide = *own;
    }
    free(first);
    free(places);
    return ok;
}

bool variables_take(variables *self, const name_list *lines, qudrc_problem *problem,
                    qudrc_error *error)
{
    if (!problem->names)
        return qudrc_fail(error, "cluster.variables = union needs names: give the table a header");
    self->names = base_alloc(lines->count, sizeof *self->names);
    size_t n = choose_lines(lines, self->names, error);
    if (!n)
        return false;
    self->bounds = base_alloc(2 * n, sizeof(double));
    self->flags = base_alloc(2 * n, sizeof(bool));
    self->named = *problem;
    qudrc_problem wide = *problem;
    wide.named = &self->named;
    wide.start = NULL;
    wide.absent = self->flags;
    wide.unpenalised = self->flags + n;
    wide.dimension = n;
    wide.names = self->names;
    wide.intercept = *self->names[n - 1] == INTERCEPT_MARK;
    wide.lower = self->bounds;
    wide.upper = self->bounds + n;
    for (size_t j = 0; j < n; j++) {
        const char *upper = next_field(self->names[j]);
        self->flags[n + j] = *self->names[j] == UNPENALISED_MARK;
        self->bounds[j] = read_bound(self->names[j], -INFINITY);
        self->bounds[n + j] = read_bound(upper, INFINITY);
        self->names[j] = next_field(upper);
    }
    if (!widen(self, problem, &wide, error))
        return false;
    *problem = wide;
    return true;
}

void variables_free(variables *self)
{
    free(self->names);
    free(self->bounds);
    free(self->flags);
    widen_free(&self->cost);
}

#include "proto/solve/terms.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { SHOWN_BYTES = 120, SHOWN_COLUMNS = 5 };

static const char *const term_names[TERM_COUNT] = {
    [TERM_VARIABLES] = "cluster.variables",
    [TERM_COLUMNS] = "the columns",
    [TERM_DIMENSION] = "the dimension",
    [TERM_LOSS] = "cost.type",
    [TERM_TARGET] = "cost.target",
    [TERM_POSITIVE] = "cost.positive",
    [TERM_NEGATIVE] = "the label besides cost.positive, so there is a third label",
    [TERM_L2] = "cost.l2",
    [TERM_L1] = "cost.l1",
    [TERM_LOWER] = "cost.lower",
    [TERM_UPPER] = "cost.upper",
    [TERM_INTERCEPT] = "cost.intercept",
    [TERM_RHO] = "solver.rho",
    [TERM_STEP] = "solver.step",
    [TERM_RELAXATION] = "solver.relaxation",
    [TERM_DELTA] = "solver.delta",
    [TERM_AVERAGING] = "solver.averaging",
    [TERM_TOLERANCE] = "solver.tolerance",
    [TERM_MAX_ROUNDS] = "solver.max_rounds",
    [TERM_START] = "solver.start",
    [TERM_SEED] = "solver.seed",
};

/* Equal numbers, and only those, give equal text. */
static void write_number(base_buffer *out, double value)
{
    char text[32];
    snprintf(text, sizeof text, "%.15g", value + 0.0);
    base_printf(out, strtod(text, NULL) == value ? "%.15g" : "%.17g", value + 0.0);
}

static void write_text(base_buffer *out, const char *text)
{
    if (text)
        base_printf(out, "%s", text);
}

/* "none", or a line per entry. */
static void write_bounds(base_buffer *out, const double *bounds, size_t n)
{
    bool any = false;
    for (size_t j = 0; j < n; j++)
        any |= isfinite(bounds[j]);
    for (size_t j = 0; any && j < n; j++) {
        write_number(out, bounds[j]);
        write_text(out, "\n");
    }
    if (!any)
        write_text(out, "none");
}

static void write_intercept(base_buffer *out, const model *problem)
{
    if (problem->problem->l2 == 0 && problem->problem->l1 == 0)
        return;
    if (problem->intercept < problem->dimension)
        base_printf(out, "yes (entry %zu)", problem->intercept + 1);
    else
        write_text(out, "no");
}

static void write_solver_term(term which, const qudrc_solver *solver, base_buffer *out)
{
    static const char *const rho_names[] = {"auto", "full", "diagonal"};
    if (which == TERM_RHO && solver->rho_kind != QUDRC_RHO_FIXED)
        write_text(out, rho_names[solver->rho_kind]);
    else if (which == TERM_RHO)
        write_number(out, solver->rho);
    else if (which == TERM_STEP)
        write_text(out, qudrc_step_name(solver->step));
    else if (which == TERM_RELAXATION)
        write_number(out, solver->relaxation);
    else if (which == TERM_DELTA && solver->delta == 0)
        write_text(out, "auto");
    else if (which == TERM_DELTA)
        write_number(out, solver->delta);
    else if (which == TERM_AVERAGING)
        write_text(out, qudrc_averaging_name(solver->averaging));
    else if (which == TERM_TOLERANCE)
        write_number(out, solver->tolerance);
    else if (which == TERM_MAX_ROUNDS)
        base_printf(out, "%" PRIu32, solver->max_rounds);
    else if (which == TERM_START)
        write_text(out, solver->random_start ? "random" : "zero");
    else
        base_printf(out, "%" PRIu64, solver->seed);
}

void terms_write(term which, const model *problem, const qudrc_solver *solver, base_buffer *out)
{
    const qudrc_problem *own = problem->problem;
    const char *const texts[TERM_COUNT] = {[TERM_VARIABLES] = own->partial ? "union" : "same",
                                           [TERM_LOSS] = own->loss,
                                           [TERM_TARGET] = own->target,
                                           [TERM_POSITIVE] = own->positive_label,
                                           [TERM_NEGATIVE] = own->negative_label};
    if (which >= TERM_RHO)
        write_solver_term(which, solver, out);
    else if (which == TERM_COLUMNS && own->names)
        model_list_names(own, true, out);
    else if (which == TERM_DIMENSION)
        base_printf(out, "%zu", own->dimension);
    else if (which == TERM_L2 || which == TERM_L1)
        write_number(out, which == TERM_L2 ? own->l2 : own->l1);
    else if (which == TERM_LOWER || which == TERM_UPPER)
        write_bounds(out, which == TERM_LOWER ? problem->lower : problem->upper, own->dimension);
    else if (which == TERM_INTERCEPT)
        write_intercept(out, problem);
    else
        write_text(out, texts[which]);
}

static size_t line_length(const char *text)
{
    return strcspn(text, "\n");
}

static const char *next_line(const char *text)
{
    text += line_length(text);
    return *text ? text + 1 : text;
}

static int compare_lines(const char *a, const char *b)
{
    size_t a_length = line_length(a), b_length = line_length(b);
    int order = memcmp(a, b, BASE_MIN(a_length, b_length));
    return order ? order : (a_length > b_length) - (a_length < b_length);
}

static void show_line(base_buffer *out, const char *text)
{
    base_append(out, text, BASE_MIN(line_length(text), (size_t)SHOWN_BYTES));
}

/* Both lists are sorted. Returns the number of columns that `has` has. */
static size_t describe_lack(terms_side lacks, terms_side has, base_buffer *out)
{
    size_t total = 0, missing = 0;
    const char *own = lacks.value;
    for (const char *column = has.value; *column; column = next_line(column), total++) {
        while (*own && compare_lines(own, column) < 0)
            own = next_line(own);
        if ((*own && compare_lines(own, column) == 0) || ++missing > SHOWN_COLUMNS)
            continue;
        if (missing == 1)
            base_printf(out, "%s lacks \"", lacks.node);
        else
            base_printf(out, ", \"");
        show_line(out, column);
        base_printf(out, "\"");
    }
    if (missing > SHOWN_COLUMNS)
        base_printf(out, " and %zu more", missing - SHOWN_COLUMNS);
    if (missing)
        base_printf(out, ", which %s has; ", has.node);
    return total;
}

void terms_describe_difference(term which, terms_side a, terms_side b, base_buffer *out)
{
    base_printf(out, "the nodes disagree on %s: ", term_names[which]);
    if (which == TERM_COLUMNS) {
        size_t b_count = describe_lack(a, b, out), a_count = describe_lack(b, a, out);
        base_printf(out, "the dimension is %zu on %s and %zu on %s", a_count, a.node, b_count,
                    b.node);
        return;
    }
    bool lists = strchr(a.value, '\n') && strchr(b.value, '\n');
    size_t entry = 1;
    for (; lists && *a.value && compare_lines(a.value, b.value) == 0; entry++) {
        a.value = next_line(a.value);
        b.value = next_line(b.value);
    }
    if (lists)
        base_printf(out, "for entry %zu, ", entry);
    base_printf(out, "%s has ", a.node);
    show_line(out, a.value);
    base_printf(out, " and %s has ", b.node);
    show_line(out, b.value);
}

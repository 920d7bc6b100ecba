#include "proto/rounds/guard.h"

#include "proto/base/cholesky.h"

#include <math.h>
#include <string.h>

/* The maxima of the first exchange. */
enum { DIRECTIONS = 4 };
enum { OUTSIDE = ROUNDS_FIRST_RIDER, MOVED, BEND, RECEDES, RIDERS = RECEDES + DIRECTIONS };
enum { SETTLED, QUIET, UNSETTLED };
enum { SHARES = 4, RISE_BITS = 16, MOST_NAMED = 3 };

/* The shares of the step that each exchange tries, as powers of two. */
static const int powers[][SHARES] = {{0, 2, 4, 1},         {-1, -2, -3, -4},
                                     {-6, -8, -10, -12},   {-15, -18, -21, -24},
                                     {-28, -32, -36, -40}, {-48, -56, -64, -80}};

#define HARMLESS_BEND 0.25 /* the quadratic model then holds over the whole step */
#define MOST_MOVE 0.1      /* separable rows go on moving by about 1 */

struct guard {
    guard_request request;
    guard_findings found;
    rounds_stage *then;
    size_t attempt, count;
    double value, *gradient; /* this node's, at z */
    double *step, *point, *slope;
};

int64_t guard_encode_recession(unsigned flags)
{
    return flags & QUDRC_ROW_LOSES ? 2 : flags == QUDRC_ROW_GAINS;
}

static struct guard *guard_of(rounds *self)
{
    size_t n = self->loop.problem->dimension;
    if (self->guard)
        return self->guard;
    struct guard *guard = self->guard = base_alloc(1, sizeof *guard);
    guard->gradient = base_alloc(4 * n, sizeof(double));
    guard->step = guard->gradient + n;
    guard->point = guard->step + n;
    guard->slope = guard->point + n;
    return guard;
}

void guard_free(rounds *self)
{
    if (self->guard)
        free(self->guard->gradient);
    free(self->guard);
    self->guard = NULL;
}

double guard_note_start(rounds *self)
{
    struct guard *guard = guard_of(self);
    return guard->value = model_evaluate(self->loop.problem, self->loop.z, guard->gradient);
}

guard_findings guard_found(const rounds *self)
{
    return self->guard->found;
}

/* ---- No minimum ---- */

/* The directions that are tried are the step and z, less their minor entries. Leaves in `point` the
 * part of one in which z may go on for ever at no charge. False if there is none. */
static bool free_direction(rounds *self, size_t which)
{
    static const double minor[DIRECTIONS] = {0x1p-8, 0x1p-8, 0x1p-24, 0};
    const double *v = which % 2 ? self->loop.next_z : self->guard->step;
    const aladin *loop = &self->loop;
    const model *problem = loop->problem;
    double *direction = self->guard->point, largest = 0;
    bool charged = problem->problem->l1 > 0 || problem->problem->l2 > 0;
    for (size_t j = 0; j < problem->dimension; j++) {
        bool open = !isfinite(v[j] > 0 ? problem->upper[j] : problem->lower[j]);
        direction[j] = open && !(charged && problem->penalised[j]) ? v[j] : 0;
        largest = fmax(largest, fabs(direction[j]) * self->spreads[j]);
    }
    for (size_t j = 0; j < problem->dimension; j++)
        if (fabs(direction[j]) * self->spreads[j] < minor[which] * largest)
            direction[j] = 0;
    return largest > 0;
}

static int64_t recession(rounds *self, size_t which)
{
    if (self->loop.cluster.quadratic)
        return 0;
    return free_direction(self, which)
               ? guard_encode_recession(model_recedes(self->loop.problem, self->guard->point))
               : 0;
}

static void report_separation(rounds *self, size_t which)
{
    const model *problem = self->loop.problem;
    double *sizes = self->guard->point, first = 0;
    size_t named = 0;
    bool level = false;
    free_direction(self, which);
    for (size_t j = 0; j < problem->dimension; j++)
        sizes[j] = problem->penalised[j] ? fabs(sizes[j]) * self->spreads[j] : 0;
    base_printf(&self->finding, "there is no finite minimum: ");
    for (; named < MOST_NAMED; named++) {
        size_t largest = 0;
        for (size_t j = 1; j < problem->dimension; j++)
            largest = sizes[j] > sizes[largest] ? j : largest;
        first = fmax(first, sizes[largest]);
        if (!(sizes[largest] > first / 4))
            break;
        base_printf(&self->finding, "%s", named == 0 ? "" : named == 1 ? ", with " : " and ");
        rounds_name_column(self, largest, &self->finding);
        level |= problem->names && strchr(problem->names[largest], '=');
        sizes[largest] = 0;
    }
    if (!named) {
        rounds_fail(self, "some class or count never occurs, so an intercept would grow for ever, "
                          "whatever cost.l2 is. Check cost.target and cost.positive");
        return;
    }
    bool others = vector_size(sizes, problem->dimension) > 0;
    base_printf(&self->finding, "%s%s",
                !others     ? ""
                : named > 1 ? " and others"
                            : ", with others",
                others || named > 1 ? "," : "");
    rounds_fail(self, " separates the classes (or the counts of zero), so its coefficient would "
                      "grow for ever. Set cost.l2, or leave it out with cost.ignore");
    if (level)
        rounds_fail(self, ". For a category, cost.ignore takes the name before the \"=\", and the "
                          "rows of one class may be those of its first level, which has no column");
}

/* ---- The search ---- */

static void go_along(const rounds *self, int power, double *point)
{
    const aladin *loop = &self->loop;
    for (size_t j = 0; j < loop->problem->dimension; j++)
        point[j] =
            power ? model_clamp(loop->problem, j, loop->z[j] + ldexp(self->guard->step[j], power))
                  : loop->next_z[j];
}

static double unit_of(const struct guard *guard, int power)
{
    return ldexp(guard->request.length, power - RISE_BITS);
}

/* How much this node's cost and its share of the penalties rise. */
static double rise_at(rounds *self, int power)
{
    const aladin *loop = &self->loop;
    struct guard *guard = self->guard;
    go_along(self, power, guard->point);
    double value = model_evaluate(loop->problem, guard->point, guard->slope);
    double by_slopes = 0, penalties = 0;
    for (size_t j = 0; j < loop->problem->dimension; j++) {
        double to = guard->point[j], from = loop->z[j];
        by_slopes += (guard->gradient[j] + guard->slope[j]) / 2 * (to - from);
        penalties +=
            model_ridge(loop->problem, j, loop->cluster.node_count) * (to + from) / 2 *
                (to - from) +
            model_lasso(loop->problem, j, loop->cluster.node_count) * (fabs(to) - fabs(from));
    }
    /* Slopes stay accurate where differences of values do not. */
    bool blurred = isfinite(value) && 0x1p-50 * fabs(guard->value) > unit_of(guard, power) * 0x1p8;
    return (blurred ? by_slopes : value - guard->value) + penalties;
}

static rounds_stage take_rises;

static int64_t *offer_rises(rounds *self, size_t riders)
{
    struct guard *guard = self->guard;
    guard->count = guard->request.length == 0                   ? 0
                   : guard->attempt || guard->request.stretches ? SHARES
                                                                : 1;
    int64_t *maxima = rounds_exchange(self, QUDRC_TREE, guard->count, riders, take_rises);
    self->exchange->whole = true;
    exchange_mark_flags(self->exchange, OUTSIDE, 1);
    maxima[OUTSIDE] = guard->count && !isfinite(guard->value);
    self->exchange->abstains = maxima[OUTSIDE];
    /* The last point tried is the likeliest next z, at which a cost may have kept its gradient. */
    for (size_t k = guard->count; k-- > 0 && !maxima[OUTSIDE];) {
        int power = powers[guard->attempt][k];
        double units = round(rise_at(self, power) / unit_of(guard, power));
        self->exchange->values[k] =
            units < 0x1p46 ? (int64_t)fmax(units, -0x1p45) : INT64_C(1) << 46;
    }
    return maxima;
}

static void finish(rounds *self, double share)
{
    self->guard->found.share = share;
    self->guard->then(self);
}

static bool take_rows(rounds *self)
{
    struct guard *guard = self->guard;
    const int64_t *maxima = self->exchange->maxima;
    guard->found = (guard_findings){.rows_settled = maxima[MOVED] == SETTLED,
                                    .rows_quiet = maxima[MOVED] <= QUIET,
                                    .bend = self->loop.cluster.rows ? rounds_size(self, BEND) : 1};
    for (size_t which = 0; self->next && which < DIRECTIONS; which++)
        if (maxima[RECEDES + which] == 1)
            report_separation(self, which);
    return self->next != NULL;
}

static void take_rises(rounds *self)
{
    struct guard *guard = self->guard;
    if (guard->attempt == 0 && !take_rows(self))
        return;
    if (!guard->count || self->exchange->maxima[OUTSIDE] || guard->found.bend <= HARMLESS_BEND) {
        finish(self, 1);
        return;
    }
    const int *tried = powers[guard->attempt];
    size_t best = SHARES;
    double lowest = 0;
    for (size_t k = 0; k < guard->count; k++) {
        double rise = (double)self->exchange->values[k] * unit_of(guard, tried[k]);
        if (rise < lowest || (rise == 0 && tried[k] == 0 && !guard->request.strict)) {
            lowest = rise;
            best = k;
        }
    }
    if (best < SHARES) {
        go_along(self, tried[best], self->loop.next_z);
        finish(self, ldexp(1, tried[best]));
    } else if (++guard->attempt < (guard->request.downhill ? BASE_COUNT(powers) : 2)) {
        offer_rises(self, OUTSIDE + 1);
    } else {
        memcpy(self->loop.next_z, self->loop.z, self->loop.problem->dimension * sizeof(double));
        finish(self, 0);
    }
}

void guard_review(rounds *self, guard_request request, rounds_stage *then)
{
    const aladin *loop = &self->loop;
    struct guard *guard = guard_of(self);
    guard->request = request;
    guard->then = then;
    guard->attempt = 0;
    for (size_t j = 0; j < loop->problem->dimension; j++)
        guard->step[j] = loop->next_z[j] - loop->z[j];
    int64_t *maxima = offer_rises(self, RIDERS);
    if (!loop->cluster.rows)
        return;
    exchange_mark_flags(self->exchange, MOVED, 1);
    exchange_mark_flags(self->exchange, RECEDES, DIRECTIONS);
    qudrc_row_moves rows = model_measure(loop->problem, loop->z, guard->step);
    double allowed = fmin(self->solver->tolerance, MOST_MOVE) * rows.residual;
    maxima[MOVED] = rows.move <= allowed                                  ? SETTLED
                    : rows.move <= 0x1p-36 * (rows.terms + rows.residual) ? QUIET
                                                                          : UNSETTLED;
    maxima[BEND] = sums_encode_exponent(rows.bend);
    for (size_t which = 0; which < DIRECTIONS; which++)
        maxima[RECEDES + which] = recession(self, which);
}

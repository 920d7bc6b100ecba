#include "tools/qudrc/curve.h"

#include "daemon/trace.h"
#include "tools/qudrc/files.h"
#include "tools/qudrc/sheet.h"

#include <math.h>

static const struct {
    const char *column;
    bool summed;
} measures[CURVE_MEASURES] = {
    [CURVE_ROUND] = {"round", false},        [CURVE_STEPS] = {"steps", false},
    [CURVE_BYTES] = {"bytes_sent", true},    [CURVE_DATAGRAMS] = {"datagrams_sent", true},
    [CURVE_SECONDS] = {"seconds", false},    [CURVE_PRIMAL] = {"primal_residual", false},
    [CURVE_DUAL] = {"dual_residual", false}, [CURVE_LEVEL] = {"level", false},
    [CURVE_OBJECTIVE] = {"objective", true}, [CURVE_ERROR] = {"error", true},
};

const char *curve_column(curve_measure measure)
{
    return measures[measure].column;
}

curve_point *curve_append(curve *self)
{
    if ((self->count & (self->count - 1)) == 0)
        self->points = base_resize(self->points, BASE_MAX(2 * self->count, 1), sizeof(curve_point));
    curve_point *point = &self->points[self->count++];
    *point = (curve_point){0};
    for (size_t m = 0; m < CURVE_MEASURES; m++)
        point->of[m] = NAN;
    return point;
}

double curve_distance(const double *x, size_t dimension, const json_t *optimum)
{
    if (!dimension || json_array_size(optimum) != dimension)
        return NAN;
    double distance = 0;
    for (size_t j = 0; j < dimension; j++)
        distance = hypot(distance, x[j] - json_number_value(json_array_get(optimum, j)));
    return distance;
}

static double row_error(const sheet *rows, const json_t *optimum)
{
    size_t first = sheet_column(rows, "x1");
    if (first == SHEET_ABSENT || !optimum)
        return NAN;
    size_t dimension = (rows->row.count - first) / 2;
    double *x = base_alloc(dimension, sizeof *x);
    for (size_t j = 0; j < dimension; j++)
        x[j] = sheet_number(rows, first + j);
    double distance = curve_distance(x, dimension, optimum);
    free(x);
    return distance;
}

/* Traces run in step, so the search goes on from *cursor, among the first known points. */
static curve_point *find_point(curve *self, size_t known, size_t *cursor, uint64_t epoch,
                               double round)
{
    for (size_t i = *cursor; i < known; i++)
        if (self->points[i].epoch == epoch && self->points[i].of[CURVE_ROUND] == round) {
            *cursor = i + 1;
            return &self->points[i];
        }
    curve_point *point = curve_append(self);
    point->epoch = epoch;
    return point;
}

static void add_row(curve_point *point, const sheet *rows, const json_t *optimum)
{
    for (size_t m = 0; m < CURVE_MEASURES; m++) {
        double value = sheet_number(rows, sheet_column(rows, measures[m].column));
        if (m == CURVE_ERROR && isnan(value))
            value = row_error(rows, optimum);
        point->of[m] =
            point->nodes && measures[m].summed ? point->of[m] + value : fmax(point->of[m], value);
    }
    point->nodes++;
}

bool curve_add(curve *self, const char *path, const json_t *optimum, qudrc_error *error)
{
    sheet rows;
    bool ok = sheet_open(&rows, path, error);
    if (ok && rows.header.count &&
        (sheet_column(&rows, "version") != 0 || sheet_column(&rows, "round") == SHEET_ABSENT))
        ok = qudrc_fail(error, "%s is not a trace: name a cluster's or a sweep's folder", path);
    for (size_t known = self->count, cursor = 0; ok && sheet_next(&rows);) {
        uint64_t epoch = strtoull(sheet_text(&rows, "epoch"), NULL, 16);
        double round = sheet_number(&rows, sheet_column(&rows, "round"));
        ok = sheet_number(&rows, 0) == TRACE_VERSION ||
             qudrc_fail(error, "%s is from another version of qudrc", path);
        add_row(find_point(self, known, &cursor, epoch, round), &rows, optimum);
    }
    sheet_close(&rows);
    return ok;
}

void curve_finish(curve *self)
{
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        const curve_point *last = kept ? &self->points[kept - 1] : NULL;
        if (last && last->epoch == self->points[i].epoch && last->nodes > self->points[i].nodes)
            continue;
        self->points[kept] = self->points[i];
        self->points[kept].of[CURVE_ROUND] = (double)(kept + 1);
        kept++;
    }
    self->count = kept;
}

bool curve_save(const curve *self, const char *path, qudrc_error *error)
{
    base_buffer text = {0};
    base_printf(&text, "version");
    for (size_t m = 0; m < CURVE_MEASURES; m++)
        base_printf(&text, ",%s", measures[m].column);
    for (const curve_point *point = self->points; point < self->points + self->count; point++) {
        base_printf(&text, "\n%d", TRACE_VERSION);
        for (size_t m = 0; m < CURVE_MEASURES; m++)
            base_printf(&text, isfinite(point->of[m]) ? ",%.15g" : ",", point->of[m]);
    }
    base_printf(&text, "\n");
    bool ok = files_replace(path, &text, error);
    base_buffer_free(&text);
    return ok;
}

void curve_free(curve *self)
{
    free(self->points);
    *self = (curve){0};
}

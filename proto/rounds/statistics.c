#include "proto/rounds/statistics.h"

#include <math.h>
#include <string.h>

enum { ROWS, DROPPED, DEVIANCE, SUM_COUNT };
enum { SUM_BITS = 46, HESSIAN_BITS = 21, MOST_TRIES = 3 };

#define INVOLVED 0x1p-20 /* in a flat direction, against its largest part */

/* The step that is one whitened unit along coordinate k, in the user's coordinates. */
static double *unit_step(rounds *self, size_t k)
{
    const metric *b = &self->loop.b;
    size_t n = b->dimension;
    for (size_t j = 0; j < n; j++)
        self->loop.scratch[j] = b->inverse[k * n + n - 1 - j];
    origin_step_to_user(&self->centres, self->loop.scratch);
    return self->loop.scratch;
}

/* The data do not determine an entry that moves along a flat direction. */
static void mark_undetermined(const metric *b, const double *step, size_t column, double *variances)
{
    double own = fabs(step[column]) * sqrt(b->diagonal[column]);
    for (size_t j = 0; j < b->dimension; j++)
        if (fabs(step[j]) * sqrt(b->diagonal[j]) > INVOLVED * own)
            variances[j] = NAN;
}

/* The covariance is the dispersion times the inverse of N B, and B's inverse is W'W. */
static void take_errors(rounds *self)
{
    const metric *b = &self->loop.b;
    qudrc_statistics *out = &self->statistics;
    size_t n = b->dimension, rank = n - b->flat_count;
    double *variances = self->standard_errors;
    memset(variances, 0, n * sizeof(double));
    for (size_t k = 0; k < n; k++) {
        const double *step = unit_step(self, k);
        for (size_t j = 0; !b->flat[k] && j < n; j++)
            variances[j] += step[j] * step[j];
        if (b->flat[k])
            mark_undetermined(b, step, n - 1 - k, variances);
    }
    out->rank = rank;
    double dispersion = 1;
    if (self->loop.problem->derivatives.rows->dispersion == QUDRC_DISPERSION_ESTIMATED)
        dispersion = out->rows > rank ? out->deviance / (double)(out->rows - rank) : NAN;
    for (size_t j = 0; j < n; j++)
        self->standard_errors[j] =
            sqrt(variances[j] / self->loop.cluster.node_count) * sqrt(dispersion);
    self->next = NULL;
}

static void average_hessian(rounds *self, bool anew);

/* A pass is exact to its bits only if the metric was near the Hessian before it. */
static void averaging_hessian(rounds *self)
{
    hessian *curvature = &self->loop.curvature;
    if (!hessian_advance(curvature, self->exchange))
        return;
    if (curvature->shaken && self->statistics_tries++ < MOST_TRIES)
        average_hessian(self, false);
    else
        take_errors(self);
}

static void average_hessian(rounds *self, bool anew)
{
    hessian_request request = {
        .at = self->loop.z, .bits = HESSIAN_BITS, .anew = anew, .riders = ROUNDS_FIRST_RIDER};
    hessian_start(&self->loop.curvature, request, self->exchange);
    self->next = averaging_hessian;
}

static bool has_standard_errors(const rounds *self)
{
    const model *problem = self->loop.problem;
    for (size_t j = 0; j < problem->dimension; j++)
        if (self->shown_z[j] <= problem->lower[j] || self->shown_z[j] >= problem->upper[j])
            return false;
    return self->verdict != VERDICT_NOT_YET && problem->problem->l1 == 0 &&
           problem->problem->l2 == 0 && problem->dimension <= QUDRC_MAX_DENSE &&
           problem->derivatives.rows->dispersion != QUDRC_DISPERSION_UNKNOWN;
}

static uint64_t whole(double total)
{
    return total > 0 && total < 0x1p62 ? (uint64_t)total : 0;
}

static void take_sums(rounds *self)
{
    const double *totals = self->totals.totals;
    size_t n = self->loop.problem->dimension;
    self->standard_errors = base_alloc(n, sizeof(double));
    for (size_t j = 0; j < n; j++)
        self->standard_errors[j] = NAN;
    self->statistics = (qudrc_statistics){.rows = whole(totals[ROWS]),
                                          .dropped = whole(totals[DROPPED]),
                                          .deviance = totals[DEVIANCE],
                                          .standard_errors = self->standard_errors};
    self->next = NULL;
    if (!self->statistics.rows) {
        rounds_fail(self,
                    "no node has a row to use: check cost.data, and the warnings of dropped rows");
    } else if (has_standard_errors(self)) {
        bool anew = !self->loop.b.dense || self->step != QUDRC_STEP_NEWTON;
        if (!self->loop.b.dense)
            aladin_shape_metric(&self->loop, true);
        average_hessian(self, anew);
    }
}

void statistics_begin(rounds *self)
{
    aladin *loop = &self->loop;
    const qudrc_rows *rows = loop->problem->derivatives.rows;
    double terms[SUM_COUNT] = {[ROWS] = (double)rows->count,
                               [DROPPED] = (double)rows->dropped,
                               [DEVIANCE] =
                                   2 * model_evaluate(loop->problem, loop->z, loop->scratch)};
    self->statistics_tries = 1;
    rounds_sum(self, terms, SUM_COUNT, SUM_BITS, take_sums);
}

/* Balancing may take a weight anywhere, so x - z is judged against z, and the sum of the gradients
 * against their sizes. Weights come in only where those are zero, and for rounding. */
#include "proto/adaptive/settle.h"

#include <math.h>
#include <string.h>

/* How long residuals must stall to count as noise: the former if they are FAINT. */
enum { FEW_ROUNDS = 16, MANY_ROUNDS = 64 };

#define MARGIN 1e-6 /* of the tolerance */
#define FAINT 1e-2  /* likewise */
#define ROUNDING 0x1p-46
#define AS_ZERO 0x1p-10 /* an entry this small beside the others is judged as if of that size */

void settle_init(settle *self, size_t dimension)
{
    double *block = base_alloc(6 * dimension, sizeof(double));
    *self = (settle){.dimension = dimension,
                     .stiffest = block,
                     .first_z = block + dimension,
                     .sum = block + 2 * dimension,
                     .squares = block + 3 * dimension,
                     .spreads = block + 4 * dimension,
                     .own_drift = block + 5 * dimension};
}

void settle_free(settle *self)
{
    free(self->stiffest);
    *self = (settle){0};
}

size_t settle_term_count(const settle *self)
{
    return self->rounds > 0 ? self->dimension : 0;
}

void settle_offer(settle *self, const totals_part *own, double *terms)
{
    for (size_t j = 0; j < settle_term_count(self); j++) {
        self->own_drift[j] += own->x[j] - own->z[j];
        terms[j] = fabs(self->own_drift[j]);
    }
}

static double entry_size(const settle *self, const double *z, size_t j)
{
    return fabs(z[j]) + AS_ZERO * self->size / sqrt(self->stiffest[j]);
}

/* Along a slow direction z may be huge while the gradients are not, so only rounding is put down
 * to its size. */
static double negligible_imbalance(const settle *self, const totals *round, const double *z,
                                   size_t j, double share)
{
    return share * round->size[j] + ROUNDING * round->weight[j] * entry_size(self, z, j);
}

/* True if every residual is below that share of its scale. */
static bool measure(settle *self, const totals *round, const double *z, double share)
{
    self->size = self->residual = 0;
    for (size_t j = 0; j < round->dimension; j++) {
        double root = sqrt(self->stiffest[j] = fmax(self->stiffest[j], round->weight[j]));
        self->size = fmax(self->size, round->size[j] / root + round->weight[j] / root * fabs(z[j]));
    }
    bool gone = true;
    for (size_t j = 0; j < round->dimension; j++) {
        if (round->is_price[j])
            continue;
        double spread = round->spread[j] / round->namers[j], size = entry_size(self, z, j);
        double imbalance = fabs(round->imbalance[j]);
        double primal = spread > 0 ? spread / size : 0;
        double dual = imbalance > 0 ? imbalance / (round->size[j] + round->weight[j] * size) : 0;
        self->residual = fmax(self->residual, fmax(primal, dual));
        gone &= primal <= share && imbalance <= negligible_imbalance(self, round, z, j, share);
    }
    return gone;
}

/* Noise changes its sign. A residual that keeps it is still moving z or some node's lambda. */
static bool leads_nowhere(const settle *self, const totals *round, const double *drifts,
                          const double *z, double tolerance, double share)
{
    for (size_t j = 0; j < round->dimension; j++) {
        double sum = fabs(self->sum[j]);
        bool persists = 2 * sum * sum > self->rounds * self->squares[j] &&
                        sum > self->rounds * negligible_imbalance(self, round, z, j, share);
        bool drifts_apart =
            drifts[j] > self->spreads[j] / 2 &&
            drifts[j] > self->rounds * round->namers[j] * share * entry_size(self, z, j);
        bool travels = fabs(z[j] - self->first_z[j]) > tolerance * entry_size(self, z, j);
        if (!round->is_price[j] && (persists || drifts_apart || travels))
            return false;
    }
    return true;
}

bool settle_judge(settle *self, const totals *round, const double *summed, const double *next_z,
                  double tolerance)
{
    size_t n = round->dimension;
    double share = fmax(MARGIN * tolerance, ROUNDING);
    if (measure(self, round, next_z, share))
        return true;
    if (self->residual > tolerance) {
        self->rounds = 0;
        return false;
    }
    if (self->rounds % MANY_ROUNDS == 0 || self->residual < self->first_residual / 8) {
        self->rounds = 0;
        self->first_residual = self->residual;
        memcpy(self->first_z, next_z, n * sizeof(double));
        memset(self->sum, 0, 4 * n * sizeof(double));
    }
    for (size_t j = 0; j < n; j++) {
        self->sum[j] += round->imbalance[j];
        self->spreads[j] += self->rounds > 0 ? round->spread[j] : 0;
        self->squares[j] += round->imbalance[j] * round->imbalance[j];
    }
    bool faint = fmax(self->residual, self->first_residual) <= FAINT * tolerance;
    return ++self->rounds >= (faint ? FEW_ROUNDS : MANY_ROUNDS) &&
           leads_nowhere(self, round, summed, next_z, tolerance, share);
}

#include "proto/aladin/sums.h"

#include <float.h>
#include <math.h>
#include <string.h>

enum { MOST_BITS = 46, OF_ZERO = -1100, OF_INFINITY = 1024, LIKELY = 4 };

int64_t sums_encode_exponent(double size)
{
    if (size == 0)
        return OF_ZERO;
    if (!(size <= DBL_MAX))
        return OF_INFINITY;
    int exponent = 0;
    return frexp(size, &exponent) == 0.5 ? exponent - 1 : exponent;
}

double sums_decode_exponent(int64_t code)
{
    return code <= OF_ZERO ? 0 : code >= OF_INFINITY ? INFINITY : ldexp(1, (int)code);
}

void sums_start(sums *self, const double *terms, size_t count, int bits, exchange *next)
{
    double *block = base_alloc(2 * count, sizeof(double));
    memcpy(block, terms, count * sizeof(double));
    sums_free(self);
    *self = (sums){
        .count = count, .bits = BASE_MIN(bits, MOST_BITS), .totals = block, .units = block + count};
    exchange_prepare(next, QUDRC_TREE, 0, 1 + count);
    exchange_hide_maxima(next, count, (exchange_range){OF_ZERO, OF_INFINITY, LIKELY});
    for (size_t k = 0; k < count; k++)
        next->maxima[1 + k] = sums_encode_exponent(fabs(block[k]));
}

bool sums_advance(sums *self, exchange *last)
{
    if (self->scaled) {
        for (size_t k = 0; k < self->count; k++)
            self->totals[k] =
                isfinite(self->units[k]) ? (double)last->values[k] * self->units[k] : NAN;
        return true;
    }
    self->scaled = true;
    for (size_t k = 0; k < self->count; k++)
        self->units[k] =
            fmax(ldexp(sums_decode_exponent(last->maxima[1 + k]), -self->bits), DBL_TRUE_MIN);
    exchange_prepare(last, QUDRC_TREE, self->count, 1);
    exchange_expect(last, 0, self->count, self->bits + 1);
    last->whole = true;
    for (size_t k = 0; k < self->count; k++) {
        double units = round(self->totals[k] / self->units[k]);
        last->values[k] = fabs(units) <= ldexp(1, self->bits) ? (int64_t)units : 0;
    }
    return false;
}

void sums_free(sums *self)
{
    free(self->totals);
    *self = (sums){0};
}

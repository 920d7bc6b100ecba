#include "proto/average/hidden.h"

#include "proto/average/packing.h"

#include <math.h>

enum {
    FEWEST_CUTS = 3,
    MOST_CUTS = 47,
    CHEAP_TESTS = 256, /* take less time than another pass */
    LEAST_WIDTH = 8,
};

void hidden_begin(hidden_maxima *self, const exchange *wanted)
{
    exchange_range range = wanted->hidden_range;
    const int64_t *own = wanted->maxima + wanted->maximum_count - wanted->hidden_count;
    bool alike = range.lowest == self->range.lowest && range.highest == self->range.highest;
    self->guessed_count = alike ? BASE_MIN(self->count, wanted->hidden_count) : 0;
    self->range = range;
    self->count = wanted->hidden_count;
    self->maxima = base_resize(self->maxima, self->count, sizeof *self->maxima);
    self->first_pass = true;
    for (size_t k = 0; k < self->count; k++) {
        hidden_maximum *each = &self->maxima[k];
        assert(own[k] >= range.lowest && own[k] <= range.highest);
        each->own = (int16_t)(wanted->abstains ? range.highest : own[k]);
        each->low = range.lowest;
        each->high = range.highest;
        if (k >= self->guessed_count)
            each->guess = range.likely;
    }
}

void hidden_free(hidden_maxima *self)
{
    free(self->maxima);
    *self = (hidden_maxima){0};
}

/* ---- Thresholds ---- */

/* One test settles a guess at either end of the interval. */
static bool tries_an_end(const hidden_maxima *self, const hidden_maximum *which)
{
    return self->first_pass && (which->guess == which->low || which->guess == which->high);
}

static int cut_count(const hidden_maxima *self, const hidden_maximum *which)
{
    return BASE_MIN(which->high - which->low, tries_an_end(self, which) ? 1 : self->most_cuts);
}

/* Where a maximum is likely to be: half within `spread` of the centre, with long tails. */
typedef struct {
    double centre, spread;
} prior;

static prior prior_of(const hidden_maxima *self, const hidden_maximum *which)
{
    if (which->guess == self->range.lowest || which->guess == self->range.highest)
        return (prior){0, (self->range.highest - self->range.lowest) / 16.0};
    bool guessed = which < self->maxima + self->guessed_count;
    return (prior){which->guess, !guessed ? 8 : self->first_pass ? 1 : 4};
}

/* The prior's distribution function, from -1 to 1, and its inverse. */
static double quantile_of(prior expected, double x)
{
    return (x - expected.centre) / (fabs(x - expected.centre) + expected.spread);
}

static double at_quantile(prior expected, double quantile)
{
    return expected.centre + expected.spread * quantile / (1 - fabs(quantile));
}

/* Writes the rising thresholds that cut the interval into parts that are about equally likely, and
 * returns their number. The lowest number of all, which stands for zero, is likely by itself. */
static int place_cuts(const hidden_maxima *self, const hidden_maximum *which, int cuts[MOST_CUTS])
{
    int count = cut_count(self, which), first = 0;
    if (count && tries_an_end(self, which)) {
        cuts[0] = which->guess == which->low ? which->low + 1 : which->high;
        return 1;
    }
    if (count && which->low == self->range.lowest && (!self->first_pass || count > FEWEST_CUTS))
        cuts[first++] = which->low + 1;
    prior expected = prior_of(self, which);
    double from = quantile_of(expected, which->low), to = quantile_of(expected, which->high + 1);
    for (int k = first; k < count; k++) {
        double quantile = from + (to - from) * (k - first + 1) / (count - first + 1);
        int cut = (int)floor(at_quantile(expected, quantile) + 0.5);
        int least = (k ? cuts[k - 1] : which->low) + 1, most = which->high - (count - 1 - k);
        cuts[k] = BASE_MAX(least, BASE_MIN(cut, most));
    }
    return count;
}

/* ---- A pass ---- */

size_t hidden_plan(hidden_maxima *self)
{
    size_t open = 0, tests = 0;
    for (size_t k = 0; k < self->count; k++)
        open += self->maxima[k].low < self->maxima[k].high;
    size_t share = CHEAP_TESTS / BASE_MAX(open, 1);
    self->most_cuts = (int)BASE_MAX(FEWEST_CUTS, BASE_MIN(share, MOST_CUTS));
    for (size_t k = 0; k < self->count; k++)
        tests += (size_t)cut_count(self, &self->maxima[k]);
    return tests;
}

/* Wide enough that few searches are resumed, unless they are so long that resuming costs less. */
unsigned hidden_width(const hidden_maxima *self)
{
    unsigned ample = packing_length(self->count) + 4;
    return self->count > CHEAP_TESTS ? LEAST_WIDTH : BASE_MAX(LEAST_WIDTH, ample);
}

void hidden_offer(const hidden_maxima *self, int64_t *tests)
{
    for (const hidden_maximum *each = self->maxima; each < self->maxima + self->count; each++) {
        int cuts[MOST_CUTS], count = place_cuts(self, each, cuts);
        for (int k = 0; k < count; k++)
            *tests++ = each->own >= cuts[k];
    }
}

void hidden_take(hidden_maxima *self, const int64_t *sums)
{
    for (hidden_maximum *each = self->maxima; each < self->maxima + self->count; each++) {
        int cuts[MOST_CUTS], count = place_cuts(self, each, cuts), reached = count;
        while (reached > 0 && sums[reached - 1] == 0)
            reached--;
        if (reached > 0)
            each->low = (int16_t)cuts[reached - 1];
        if (reached < count)
            each->high = (int16_t)(cuts[reached] - 1);
        sums += count;
    }
    self->first_pass = false;
}

/* ---- The end ---- */

bool hidden_exceeds(const hidden_maxima *self)
{
    for (size_t k = 0; k < self->count; k++)
        if (self->maxima[k].own > self->maxima[k].low)
            return true;
    return false;
}

void hidden_resume(hidden_maxima *self)
{
    for (hidden_maximum *each = self->maxima; each < self->maxima + self->count; each++) {
        each->guess = each->low;
        each->high = self->range.highest;
    }
    self->guessed_count = self->count;
    self->first_pass = true;
}

void hidden_end(hidden_maxima *self, exchange *wanted)
{
    int64_t *found = wanted->maxima + wanted->maximum_count - self->count;
    for (size_t k = 0; k < self->count; k++)
        found[k] = self->maxima[k].guess = self->maxima[k].low;
}

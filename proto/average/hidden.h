/* Finds an exchange's hidden maxima (exchange_hide_maxima) by tests that show nothing else.
 *
 * A test asks whether any node reaches a threshold. Those that do put a secret random number into a
 * masked sum, so the sum is uniform if any does, however many, and zero if none does. Each pass
 * cuts the interval that holds a maximum at a few thresholds. A sum may also be zero by chance, so
 * the caller counts the nodes that exceed what was found, and resumes the search if there are any.
 */
#ifndef QUDRC_HIDDEN_H
#define QUDRC_HIDDEN_H

#include "proto/average/exchange.h"

typedef struct {
    int16_t own, low, high;
    int16_t guess; /* what was last found in this place */
} hidden_maximum;

/* Start from {0}. */
typedef struct {
    exchange_range range;
    hidden_maximum *maxima;
    size_t count;
    size_t guessed_count; /* of those that the last search had too */
    bool first_pass;
    int most_cuts; /* of one interval, in this pass */
} hidden_maxima;

void hidden_begin(hidden_maxima *self, const exchange *wanted);
void hidden_free(hidden_maxima *self);

/* A pass: the number of its tests, 0 at the end of the search; the bits of each; a 1 for those that
 * this node reaches, among zeros; and their sums. */
size_t hidden_plan(hidden_maxima *self);
unsigned hidden_width(const hidden_maxima *self);
void hidden_offer(const hidden_maxima *self, int64_t *tests);
void hidden_take(hidden_maxima *self, const int64_t *sums);

bool hidden_exceeds(const hidden_maxima *self);
void hidden_resume(hidden_maxima *self);
/* Writes what was found into the exchange. */
void hidden_end(hidden_maxima *self, exchange *wanted);

#endif

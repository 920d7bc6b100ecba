/* Agreed centres for a table's columns and its target. A clock or a serial number has most of its
 * digits in an offset, which squaring or a subtraction of predictions would turn into noise. So the
 * loop works on centred columns, and only the intercept differs from the user's.
 *
 * A column gets a centre only if all its values lie within a factor of two. Subtracting it is then
 * exact, an outlier cannot spoil the other rows, and zeros stay zeros. */
#ifndef QUDRC_ORIGIN_H
#define QUDRC_ORIGIN_H

#include "proto/aladin/model.h"
#include "proto/average/exchange.h"

typedef struct {
    size_t dimension;
    size_t *anchors; /* NULL until the centres are agreed: see qudrc_rows */
    double *centres, *units;
    size_t count; /* of columns that get a centre */
} origin;

/* The last 2n maxima of a first exchange tell which columns lie in a narrow range, and where. Sums
 * would not do under masks: all columns of a single row are narrow, and would stand out in them. */
void origin_offer_ranges(origin *self, model *problem, exchange *next);
void origin_take_ranges(origin *self, const exchange *last);
/* If `count` is not 0, the count + 1 whole sums of a second give the centres. */
void origin_offer_centres(const origin *self, exchange *next);
void origin_take_centres(origin *self, const int64_t *totals);
void origin_free(origin *self);

/* In place, between the user's coordinates and the loop's. Nothing changes without centres. */
void origin_point_from_user(const origin *self, double *z);
void origin_point_to_user(const origin *self, double *z);
void origin_step_to_user(const origin *self, double *step);
void origin_gradient_from_user(const origin *self, double *g);
void origin_gradient_to_user(const origin *self, double *g);

#endif

#include "proto/average/masks.h"

#include "proto/average/packing.h"

#include <string.h>

enum {
    SHORT_VECTOR = 24, /* costs less at full width than with a survey */
    SURVEY_COUNTS = 64,
    MISFIT_WIDTH = 32, /* wide, so that masks which do not cancel are noticed */
    LIMB_BITS = 8,     /* a walk's length grows with the width: several narrow values cost less */
    RUNS_AT_ONCE = 32, /* a few milliseconds of work */
};

masks *masks_new(uint32_t node_count, uint32_t rank, uint8_t chain[PARTNERS_KEY_BYTES])
{
    masks *self = base_alloc(1, sizeof *self);
    partners_init(&self->keys, node_count, rank, chain);
    self->node_bits = packing_length(node_count - 1);
    return self;
}

void masks_free(masks *self)
{
    if (!self)
        return;
    partners_free(&self->keys);
    hidden_free(&self->hidden);
    exchange_free(&self->pass);
    free(self->widths);
    free(self);
}

/* The least b for which -2^b <= value < 2^b. */
static unsigned bits_of(int64_t value)
{
    return packing_length((uint64_t)(value ^ value >> 63));
}

/* Holds the sum of N values of so many bits, with its sign. */
static unsigned sum_width(const masks *self, unsigned bits)
{
    return bits + self->node_bits + 1;
}

static size_t mark_count(uint64_t marks)
{
    return (size_t)__builtin_popcountll(marks);
}

/* Takes the lowest mark out, and returns its maximum's index. */
static size_t next_mark(uint64_t *marks)
{
    size_t index = (size_t)__builtin_ctzll(*marks);
    *marks &= *marks - 1;
    return index;
}

/* ---- Flags, as counts of the nodes at each value above 0. They end the first pass. ---- */

static size_t flag_count(const masks *self)
{
    return self->maxima_known ? 0 : mark_count(self->wanted->flags) * EXCHANGE_TOP_FLAG;
}

static void offer_flags(masks *self, int64_t *counts)
{
    for (uint64_t marks = self->wanted->flags; marks; counts += EXCHANGE_TOP_FLAG) {
        int64_t flag = self->own_maxima[next_mark(&marks)];
        assert(flag >= 0 && flag <= EXCHANGE_TOP_FLAG);
        if (flag)
            counts[flag - 1] = 1;
    }
}

static void take_flags(masks *self, const int64_t *counts)
{
    for (uint64_t marks = self->wanted->flags; marks; counts += EXCHANGE_TOP_FLAG) {
        int64_t flag = EXCHANGE_TOP_FLAG;
        while (flag && counts[flag - 1] == 0)
            flag--;
        self->wanted->maxima[next_mark(&marks)] = flag;
    }
}

/* ---- One pass ---- */

/* Makes room for so many counts of nodes. The visible maxima ride on the first pass, which is the
 * tree's. */
static int64_t *prepare_pass(masks *self, qudrc_averaging engine, size_t count)
{
    const exchange *wanted = self->wanted;
    size_t maxima = self->maxima_known ? 0 : wanted->maximum_count - wanted->hidden_count;
    size_t total = count + flag_count(self);
    exchange_prepare(&self->pass, engine, total, maxima);
    memcpy(self->pass.maxima, wanted->maxima, maxima * sizeof(int64_t));
    if (!self->maxima_known)
        offer_flags(self, self->pass.values + count);
    self->pass.widths = self->widths = base_resize(self->widths, total, 1);
    memset(self->widths, (int)sum_width(self, 1), total);
    self->pass.whole = true;
    self->random_count = self->masked_count = 0;
    self->pass_count++;
    assert(self->pass_count != 0);
    return self->pass.values;
}

static masks_state end_pass(masks *self)
{
    memcpy(self->wanted->maxima, self->pass.maxima, self->pass.maximum_count * sizeof(int64_t));
    if (!self->maxima_known)
        take_flags(self, self->pass.values + self->pass.value_count - flag_count(self));
    self->maxima_known = true;
    return self->after_pass(self);
}

static size_t limb_count(const masks *self)
{
    return (self->width + LIMB_BITS - 1) / LIMB_BITS;
}

static unsigned limb_width(const masks *self)
{
    return (unsigned)((self->width + limb_count(self) - 1) / limb_count(self));
}

/* Algorithm 2 knows no modulus. It finds the whole sum of each limb of the residues. The lowest
 * limbs come first, in the residues' place. */
static void cut_limbs(masks *self)
{
    size_t n = self->wanted->value_count, limbs = limb_count(self);
    unsigned width = limb_width(self);
    int64_t *values = self->pass.values;
    for (size_t j = 0; j < n; j++) {
        uint64_t residue = packing_low_bits((uint64_t)values[j], self->width);
        for (size_t k = 0; k < limbs; k++, residue >>= width)
            values[k * n + j] = (int64_t)packing_low_bits(residue, width);
    }
    self->pass.widths = NULL;
}

static void join_limbs(masks *self)
{
    size_t n = self->wanted->value_count, limbs = limb_count(self);
    unsigned width = limb_width(self);
    int64_t *values = self->pass.values;
    for (size_t j = 0; j < n; j++) {
        uint64_t sum = 0;
        for (size_t k = limbs; k-- > 0;)
            sum = (sum << width) + (uint64_t)values[k * n + j];
        values[j] = packing_signed(sum, self->width);
    }
}

static masks_state add_masks(masks *self)
{
    bool walks = self->pass.engine != QUDRC_TREE;
    size_t count = walks ? self->wanted->value_count : self->pass.value_count;
    self->next = add_masks;
    for (int turn = 0; self->masked_count < count; turn++) {
        if (turn == RUNS_AT_ONCE)
            return MASKS_BUSY;
        size_t first = self->masked_count, end = BASE_MIN(first + PARTNERS_RUN, count);
        uint32_t run = (uint32_t)(first / PARTNERS_RUN);
        int64_t *values = self->pass.values + first;
        if (first < self->random_count)
            partners_randomise(&self->keys, self->pass_count, run, values,
                               BASE_MIN(end, self->random_count) - first);
        partners_mask(&self->keys, self->pass_count, run, self->widths + first, values,
                      end - first);
        self->masked_count = end;
    }
    if (walks)
        cut_limbs(self);
    self->next = end_pass;
    return MASKS_PASS;
}

static masks_state run_pass(masks *self, masks_stage *then)
{
    self->after_pass = then;
    return add_masks(self);
}

/* ---- Exact sizes, once their exponents are known ---- */

static masks_state take_fractions(masks *self)
{
    const int64_t *counts = self->pass.values;
    for (uint64_t marks = self->wanted->exact_sizes; marks; counts += EXCHANGE_SIZE_STEPS) {
        int64_t *size = &self->wanted->maxima[next_mark(&marks)], below = 0;
        while (below < EXCHANGE_SIZE_STEPS && counts[below] == 0)
            below++;
        if (below == EXCHANGE_SIZE_STEPS || counts[below] < 0)
            return MASKS_UNMATCHED;
        *size = wrap_subtract(*size, below);
    }
    return MASKS_DONE;
}

/* Counts the nodes at each step below the power of two. */
static masks_state offer_fractions(masks *self)
{
    uint64_t marks = self->wanted->exact_sizes;
    if (!marks)
        return MASKS_DONE;
    int64_t *counts = prepare_pass(self, QUDRC_TREE, mark_count(marks) * EXCHANGE_SIZE_STEPS);
    for (; marks; counts += EXCHANGE_SIZE_STEPS) {
        size_t k = next_mark(&marks);
        uint64_t below = (uint64_t)wrap_subtract(self->wanted->maxima[k], self->own_maxima[k]);
        if (below < EXCHANGE_SIZE_STEPS)
            counts[below] = 1;
    }
    return run_pass(self, take_fractions);
}

/* ---- Hidden maxima ---- */

static masks_stage offer_tests;

static masks_state take_check(masks *self)
{
    int64_t exceeding = self->pass.values[0];
    if (exceeding < 0 || exceeding > self->keys.node_count)
        return MASKS_UNMATCHED;
    if (exceeding) {
        hidden_resume(&self->hidden);
        return offer_tests(self);
    }
    hidden_end(&self->hidden, self->wanted);
    return offer_fractions(self);
}

static masks_state offer_check(masks *self)
{
    prepare_pass(self, QUDRC_TREE, 1)[0] = hidden_exceeds(&self->hidden);
    self->widths[0] = MISFIT_WIDTH;
    return run_pass(self, take_check);
}

static masks_state take_tests(masks *self)
{
    hidden_take(&self->hidden, self->pass.values);
    return offer_tests(self);
}

static masks_state offer_tests(masks *self)
{
    size_t count = hidden_plan(&self->hidden);
    if (!count)
        return offer_check(self);
    hidden_offer(&self->hidden, prepare_pass(self, QUDRC_TREE, count));
    memset(self->widths, (int)hidden_width(&self->hidden), count);
    self->random_count = count;
    return run_pass(self, take_tests);
}

static masks_state find_maxima(masks *self)
{
    if (!self->wanted->hidden_count)
        return offer_fractions(self);
    hidden_begin(&self->hidden, self->wanted);
    return offer_tests(self);
}

/* ---- The values ---- */

/* Where a remainder is carried, the sums themselves come back, and every node keeps all of it. So
 * it is never sent, and takes no room in the modulus. */
static void offer_values(masks *self, size_t pass_count)
{
    const exchange *wanted = self->wanted;
    memcpy(prepare_pass(self, wanted->engine, pass_count), wanted->values,
           wanted->value_count * sizeof(int64_t));
    self->pass.whole = wanted->engine != QUDRC_TREE || wanted->whole || wanted->remainder;
    self->pass.undivided_count = self->pass.value_count - wanted->value_count;
    self->random_count = wanted->abstains ? wanted->value_count : 0;
    for (size_t j = 0; j < self->random_count; j++)
        self->pass.values[j] = 1;
}

static masks_state take_values(masks *self)
{
    exchange *wanted = self->wanted;
    int64_t node_count = self->keys.node_count;
    if (wanted->engine != QUDRC_TREE)
        join_limbs(self);
    memcpy(wanted->values, self->pass.values, wanted->value_count * sizeof(int64_t));
    if (self->pass.whole) {
        exchange_hand_in_remainder(wanted);
        exchange_divide(wanted, node_count);
    }
    return find_maxima(self);
}

static masks_state take_survey(masks *self)
{
    unsigned bits = 0;
    int64_t counted = 0;
    for (unsigned b = 0; b < SURVEY_COUNTS; b++) {
        int64_t count = self->pass.values[b];
        if (count < 0 || count > self->keys.node_count)
            return MASKS_UNMATCHED;
        counted += count;
        bits = count ? b : bits;
    }
    if (counted != self->keys.node_count)
        return MASKS_UNMATCHED;
    self->width = sum_width(self, bits);
    if (self->width > 64)
        return MASKS_TOO_LARGE;
    size_t n = self->wanted->value_count;
    offer_values(self, self->wanted->engine == QUDRC_TREE ? n : n * limb_count(self));
    memset(self->widths, (int)self->width, n);
    return run_pass(self, take_values);
}

/* Counts the nodes by the bits of their largest value. */
static masks_state offer_survey(masks *self)
{
    unsigned bits = 0;
    for (size_t j = 0; j < self->wanted->value_count; j++)
        bits = BASE_MAX(bits, bits_of(self->wanted->values[j]));
    prepare_pass(self, QUDRC_TREE, SURVEY_COUNTS)[bits] = 1;
    return run_pass(self, take_survey);
}

static masks_state take_guess(masks *self)
{
    bool misfits = self->pass.values[self->wanted->value_count] != 0;
    return misfits ? offer_survey(self) : take_values(self);
}

/* A node whose values do not fit still sends them, wrapped: if it sent none, this sum and the next
 * would differ by its own values. */
static masks_state offer_guess(masks *self)
{
    const exchange *wanted = self->wanted;
    size_t n = wanted->value_count;
    offer_values(self, n + 1);
    for (size_t j = 0; j < n; j++) {
        self->widths[j] = (uint8_t)BASE_MIN(sum_width(self, wanted->expected_bits[j]), 64);
        self->pass.values[n] |= sum_width(self, bits_of(wanted->values[j])) > self->widths[j];
    }
    self->widths[n] = MISFIT_WIDTH;
    return run_pass(self, take_guess);
}

/* One pass up the tree is little beside a walk, or beside a long vector at full width. */
static masks_state choose_width(masks *self)
{
    const exchange *wanted = self->wanted;
    if (wanted->value_count == 0 && wanted->hidden_count)
        return find_maxima(self);
    if (wanted->value_count == 0) {
        prepare_pass(self, QUDRC_TREE, 0);
        return run_pass(self, offer_fractions);
    }
    size_t unknown = 0;
    for (size_t j = 0; j < wanted->value_count; j++)
        unknown += wanted->expected_bits[j] == EXCHANGE_ANY_BITS;
    bool guessed = unknown < wanted->value_count || unknown <= SHORT_VECTOR;
    return wanted->engine == QUDRC_TREE && guessed ? offer_guess(self) : offer_survey(self);
}

/* ---- The keys, before an epoch's first sum ---- */

static masks_state make_seeds(masks *self)
{
    return partners_agree(&self->keys) ? choose_width(self) : MASKS_UNMATCHED;
}

/* The nodes below get their keys first, so that all make their seeds at the same time. */
static masks_state pass_keys_on(masks *self)
{
    self->next = make_seeds;
    return MASKS_BUSY;
}

static masks_state ask_for_keys(masks *self)
{
    self->next = pass_keys_on;
    return MASKS_KEYS;
}

bool masks_begin(masks *self, exchange *wanted)
{
    for (uint64_t marks = wanted->exact_sizes | wanted->reported_sizes | wanted->flags; marks;) {
        size_t k = next_mark(&marks);
        self->own_maxima[k] = wanted->maxima[k];
        wanted->maxima[k] = wanted->flags >> k & 1 ? 0 : exchange_round_size(wanted->maxima[k]);
    }
    if (wanted->value_count == 0 && !wanted->exact_sizes && !wanted->flags && !wanted->hidden_count)
        return false;
    assert(self->keys.node_count >= QUDRC_MIN_MASKED_NODES);
    self->wanted = wanted;
    self->maxima_known = false;
    self->next = self->keys.count ? choose_width : ask_for_keys;
    return true;
}

masks_state masks_advance(masks *self)
{
    return self->next(self);
}

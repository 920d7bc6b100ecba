/* Does an exchange as passes of masked sums, with the same result (docs/security.md).
 *
 * A masked value is uniform modulo a power of two, which must hold the sum. Its width is either the
 * caller's guess, checked by a masked count of the nodes that it did not suit, or is found by a
 * masked count of the nodes at each width. The caller runs the passes: this file sends nothing. */
#ifndef QUDRC_MASKS_H
#define QUDRC_MASKS_H

#include "proto/average/hidden.h"
#include "proto/average/partners.h"

typedef enum {
    MASKS_KEYS, /* pass the public keys round (partners.h), then call again */
    MASKS_PASS, /* run `pass`, then call again */
    MASKS_BUSY, /* call again, once what is waiting has been sent */
    MASKS_DONE,
    MASKS_TOO_LARGE, /* some node's value could make a sum pass 2^63 */
    MASKS_UNMATCHED, /* a key is unfit, or the masks did not cancel */
} masks_state;

typedef struct masks masks;
typedef masks_state masks_stage(masks *self);

struct masks {
    partners keys;
    unsigned node_bits; /* 2^node_bits is at least N */
    exchange *wanted;
    masks_stage *next, *after_pass;
    bool maxima_known;
    int64_t own_maxima[EXCHANGE_MOST_MARKS]; /* the marked ones, before they were hidden */
    unsigned width;                          /* that the survey found */
    hidden_maxima hidden;

    exchange pass;
    uint8_t *widths;     /* of the pass's values */
    size_t random_count; /* so many of the first are, unless 0, replaced by random numbers */
    size_t masked_count;
    uint32_t pass_count; /* in the streams' nonces: only ever rises */
};

/* See partners_init. */
masks *masks_new(uint32_t node_count, uint32_t rank, uint8_t chain[PARTNERS_KEY_BYTES]);
void masks_free(masks *self);

/* False if the exchange can run as it then is. */
bool masks_begin(masks *self, exchange *wanted);
masks_state masks_advance(masks *self);

#endif

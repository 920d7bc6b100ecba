/* The worst that the cluster's links do, and the timers that follow from it.
 *
 * Only a link's receiver can measure it, and it has no way back until the census is done. So every
 * message passes on the worst that its sender has measured or heard. What is heard counts one step
 * less, so a figure fades once nobody measures it. None of this is agreed, or bears on a result. */
#ifndef QUDRC_CONDITIONS_H
#define QUDRC_CONDITIONS_H

#include "proto/base/base.h"

/* A sender greets this often on a fast link that carries nothing else. */
#define CONDITIONS_BEAT_US (250 * MILLISECOND)

enum { CONDITIONS_WORST = 127 };

/* All 0 on a clean, fast network. */
typedef struct {
    uint8_t loss;     /* in 256ths, congestion aside */
    uint8_t slowness; /* a byte takes 2^(slowness / 8) microseconds; 0 from 8 Mbit/s on */
    uint8_t burst;    /* the longest recent run of losses, if it was a long one */
} conditions;

conditions conditions_measured(double loss, double byte_us, uint32_t burst);
/* Raises self to what a neighbour has passed on. A node that sees datagrams reordered trusts a
 * report of loss less, since that is what reordering looks like at first. */
void conditions_hear(conditions *self, const conditions *heard, bool reordered);

static inline bool conditions_clean(const conditions *self)
{
    return !(self->loss | self->slowness | self->burst);
}

static inline bool conditions_lossy(const conditions *self)
{
    return self->loss | self->burst;
}

double conditions_loss(const conditions *self);
/* The time that the slowest link takes for so many bytes; 0 if none is slow. */
uint64_t conditions_time_us(const conditions *self, double bytes);
/* How often to send a small message so that all copies are lost with at most this chance. */
unsigned conditions_copies(const conditions *self, double chance);
/* The gap between greetings at which they take a small share of the slowest link. */
uint64_t conditions_beat_us(const conditions *self);
/* A time that suits a fast network, lengthened as the beat is. */
uint64_t conditions_stretch_us(const conditions *self, uint64_t fast_us);

#endif

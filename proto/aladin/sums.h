/* Adds up doubles over the cluster, in two exchanges: the nodes agree on an exponent for each
 * number, then sum integers. Every node gets the same bits. The first maximum of each exchange is
 * the caller's. Start from {0}. */
#ifndef QUDRC_SUMS_H
#define QUDRC_SUMS_H

#include "proto/average/exchange.h"

typedef struct {
    size_t count;
    int bits;
    bool scaled;
    double *totals; /* this node's terms until the end; NAN where some node's was not finite */
    double *units;
} sums;

/* Each term keeps `bits` bits, at most 46, of the largest that any node has in its place. */
void sums_start(sums *self, const double *terms, size_t count, int bits, exchange *next);
/* False if it has prepared another exchange. */
bool sums_advance(sums *self, exchange *last);
void sums_free(sums *self);

/* A size as a maximum that tells only its exponent, and the power of two at or above the size. */
int64_t sums_encode_exponent(double size);
double sums_decode_exponent(int64_t code);

#endif

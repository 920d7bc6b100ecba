/* The course of the current epoch in a few points, for the status. As rounds pass, only every
 * second is kept, then every fourth, and so on, so all nodes keep the same ones. Start from {0}. */
#ifndef QUDRC_HISTORY_H
#define QUDRC_HISTORY_H

#include "daemon/text/emit.h"
#include "proto/qudrc.h"

enum { HISTORY_POINTS = 64 };

typedef struct {
    uint32_t round;
    double primal_residual, dual_residual;
    uint64_t bytes_sent;
} history_point;

typedef struct {
    uint64_t epoch;
    uint32_t stride;
    size_t count;
    history_point points[HISTORY_POINTS]; /* the first round, multiples of stride, and the latest */
} history;

void history_add(history *self, const qudrc_round *round);

/* A new reference: [round, primal_residual, dual_residual, bytes_sent] for each point, if they are
 * of that epoch. */
json_t *history_json(const history *self, uint64_t epoch);

#endif

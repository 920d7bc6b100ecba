/* What a link's receiver tells its sender: which pieces it has, and what it has measured. */
#ifndef QUDRC_RECEIPT_H
#define QUDRC_RECEIPT_H

#include "proto/link/congestion.h"
#include "proto/link/stream.h"

/* A sender goes no further than this past its oldest piece, so one receipt covers them all. */
enum { RECEIPT_MAX_PIECES = 4096 };
enum { RECEIPT_MAX_URGENCY = 8 };

typedef struct {
    uint32_t edge;    /* of the epoch's graph */
    uint32_t serial;  /* counts the edge's receipts, from 1 */
    unsigned urgency; /* 0 waits for a ride; from 1 on it leaves at once, in ever more copies */
    bool silent;      /* nothing has come on the link for too long */
    uint64_t counter; /* the datagram that it answers: those before it have come, or never will */
    uint64_t held_us; /* for how long it has waited in nodes since that datagram came */
    uint32_t byte_ns, lag_ms, loss_percent;
    uint64_t missing; /* the first piece that has not come */
    size_t map_size;
    uint8_t map[RECEIPT_MAX_PIECES / 8]; /* bit k: piece missing + k has come */
} receipt;

void receipt_write(const receipt *self, base_buffer *out);
bool receipt_read(receipt *self, wire_reader *reader, uint32_t edge_count);

/* Fills in `missing` and the map from the receiver's end of a stream. */
void receipt_describe(receipt *self, const stream *in);
/* Marks the pieces at the sender's end as arrived or lost, and adds their bytes to the report. */
void receipt_apply(const receipt *self, stream *out, congestion_report *report);

#endif

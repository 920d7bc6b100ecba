/* Carries an epoch's streams over the links: an outflow for each out-link, and for each in-link
 * the decision when to send its sender a receipt. That is when the sender asks, when pieces are
 * missing, when the link falls silent, and now and then for the sake of the measurements. On a
 * clean link, small frames draw none: the averaging's own progress shows that they came. */
#ifndef QUDRC_TRANSPORT_H
#define QUDRC_TRANSPORT_H

#include "proto/link/in_links.h"
#include "proto/link/outflow.h"

/* A datagram that may call for a receipt. */
typedef struct {
    bool set, routine;
    unsigned urgency;
    uint64_t counter;
    uint64_t sent; /* the pieces that were known to have been sent when it came */
    uint64_t arrived_us;
} transport_cue;

typedef struct {
    stream *frames;
    transport_cue cues[2]; /* the one that waits for overtaken datagrams, and the latest since */
    uint32_t serial;
    uint64_t routine_us;
} transport_inflow;

typedef struct {
    outflow_context shared;
    const in_links *heard;
    uint32_t out_count, in_count;
    outflow *out; /* by port */
    transport_inflow *in;
    uint32_t turn, steps;
    uint64_t stepped_us;
    bool over;
} transport;

/* What a transport works on. All of it must outlive the transport, which must not move. */
typedef struct {
    const graph *network;
    uint32_t rank, label;
    stream *out, *in;            /* by port */
    const uint32_t *return_hops; /* by out-port */
    sender *voice;
    const in_links *heard;
} transport_parts;

void transport_init(transport *self, transport_parts parts, uint64_t now_us);
void transport_free(transport *self);

/* The averaging has moved on by so many hops. Probes are timed by how often it does. */
void transport_step(transport *self, uint64_t hops, uint64_t now_us);
/* Nobody needs this node's frames any more, and it needs no others'. */
void transport_drop_frames(transport *self);

/* A message of this epoch, after its pieces have gone to the stream. False if its receipts are
 * malformed. */
bool transport_receive(transport *self, uint32_t port, const envelope *cover, uint64_t counter,
                       uint64_t now_us);
/* The in-link has been silent for this many beats too long. */
void transport_alarm(transport *self, uint32_t port, unsigned beats, uint64_t now_us);

/* The outflow on one of the sender's links, or NULL if the epoch goes without that link. */
outflow *transport_outflow(const transport *self, uint32_t link);

/* Sends what is due, and returns when more will be. */
uint64_t transport_flush(transport *self, uint64_t now_us);

#endif

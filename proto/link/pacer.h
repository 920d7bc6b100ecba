/* When an epoch's frames are sent, and sent again. There is no way back for acknowledgements, so a
 * node resends what it still keeps when it stalls, ever more slowly; and where the cluster sees
 * loss, small frames go out in several copies at once, since a stall costs more than they do. */
#ifndef QUDRC_PACER_H
#define QUDRC_PACER_H

#include "proto/base/graph.h"
#include "proto/link/sender.h"
#include "proto/link/stream.h"

typedef struct {
    uint32_t link;
    uint64_t unsent;    /* the first piece never sent */
    uint64_t copy_from; /* the first piece of what was just sent, if that is worth copies */
    size_t copy_bytes;
    uint64_t cursor; /* the next piece to resend */
    uint64_t resend_us, pass_us;
} pacer_port;

/* The streams to pace, and two figures that their owner keeps up to date. */
typedef struct {
    const stream *out; /* by port */
    const uint32_t *exchange_number;
    const size_t *frame_bytes; /* about the size of the larger frames lately sent */
} pacer_source;

typedef struct {
    pacer_source source;
    uint32_t port_count;
    sender *out;
    uint32_t label; /* names the epoch in every message */
    pacer_port *ports;
    bool heavy;                  /* the exchange has large frames */
    double step_us, usual_bytes; /* running means */
    uint64_t step_began_us, burst_us, random;
} pacer;

void pacer_init(pacer *self, const graph *network, uint32_t rank, pacer_source source, sender *out,
                uint32_t label);
void pacer_free(pacer *self);

/* The resend timer is fitted to the time from one of these calls to the next pacer_end_step. */
void pacer_begin_step(pacer *self, uint64_t now_us);
void pacer_end_step(pacer *self, uint64_t now_us);

/* Some member computes. On a clean network that explains a stall, and resending can wait. */
void pacer_excuse_stall(pacer *self, uint64_t now_us);

/* Sends what is due, and returns when more will be. */
uint64_t pacer_flush(pacer *self, uint64_t now_us);

#endif

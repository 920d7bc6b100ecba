#include "proto/pacer.h"

#include <math.h>

#define FIRST_STEP_US (25.0 * MILLISECOND)
#define MAX_PASS_US (20.0 * SECOND)
#define STALLED_BYTES_PER_SECOND 3000.0 /* what a long stall falls to: under half of 64 kbit/s */

enum {
    BURST_DATAGRAMS = 32, /* per link and millisecond, which a socket's default buffer holds */
    COPY_BYTES = 2500,    /* the most that the copies of one send may add on a link */
    RIDE_ALONG_BYTES = 64,
    DATAGRAM_COST = WIRE_OVERHEAD + 40, /* with the IP, UDP and message headers */
};

void pacer_init(pacer *self, averaging *source, sender *out, uint32_t label)
{
    *self = (pacer){.source = source,
                    .out = out,
                    .label = label,
                    .ports = base_alloc(source->out_count, sizeof(pacer_port)),
                    .step_us = FIRST_STEP_US,
                    .usual_bytes = 2 * DATAGRAM_COST};
    for (uint32_t port = 0; port < source->out_count; port++) {
        uint32_t edge = graph_edge_at(&source->network->out, source->rank, port);
        self->ports[port].link = source->network->edges[edge].link;
    }
}

void pacer_free(pacer *self)
{
    free(self->ports);
    *self = (pacer){0};
}

static bool lossy(const pacer *self)
{
    return self->out->loss > 0;
}

/* What one pass over all the frames kept would put on the wire. */
static double kept_bytes(const pacer *self)
{
    double bytes = 0;
    for (uint32_t port = 0; port < self->source->out_count; port++) {
        const stream *frames = &self->source->out[port];
        if (frames->first < frames->end)
            bytes += (double)frames->bytes + DATAGRAM_COST;
    }
    return bytes;
}

void pacer_begin_step(pacer *self, uint64_t now_us)
{
    self->step_began_us = now_us;
}

void pacer_end_step(pacer *self, uint64_t now_us)
{
    /* Under loss a long step is mostly the timer's own wait, which must not lengthen the timer. */
    double cap = lossy(self) ? 1.5 : 4, gain = lossy(self) ? 0.125 : 0.25;
    double took_us = fmin((double)(now_us - self->step_began_us), cap * self->step_us + 100);
    self->step_us += gain * (took_us - self->step_us);
    self->usual_bytes += gain * (fmax(kept_bytes(self), DATAGRAM_COST) - self->usual_bytes);
    self->step_began_us = now_us;
}

/* Frames that are larger than usual take longer, if the link is slow. */
static uint64_t patience_us(const pacer *self)
{
    double wait_us =
        lossy(self) ? 1.5 * self->step_us + MILLISECOND : 4 * self->step_us + 20 * MILLISECOND;
    double scaled_us = fmin(wait_us * kept_bytes(self) / self->usual_bytes, SECOND);
    return (uint64_t)fmin(fmax(wait_us, scaled_us), MAX_PASS_US);
}

static uint64_t send_pieces(pacer *self, uint32_t port, uint64_t from, uint64_t to, bool repeat,
                            uint64_t now_us)
{
    base_buffer *message = sender_begin(self->out, WIRE_DATA);
    wire_put(message, self->label);
    uint64_t next = stream_pack(&self->source->out[port], from, to, message);
    sender_send(self->out, self->ports[port].link, repeat, now_us);
    return next;
}

static void send_unsent(pacer *self, uint32_t port, uint64_t patience, uint64_t now_us)
{
    pacer_port *state = &self->ports[port];
    const stream *frames = &self->source->out[port];
    /* Under loss, the last frame rides along with the next if both are small. */
    if (lossy(self) && state->unsent > frames->first &&
        stream_piece_size(frames, state->unsent - 1) <= RIDE_ALONG_BYTES &&
        stream_piece_size(frames, state->unsent) <= WIRE_MAX_MESSAGE / 2)
        state->unsent--;
    state->copy_from = state->unsent;
    for (int i = 0; i < BURST_DATAGRAMS && state->unsent < frames->end; i++) {
        state->unsent = send_pieces(self, port, state->unsent, frames->end, false, now_us);
        state->copy_bytes += self->out->message.size + DATAGRAM_COST;
    }
    if (state->unsent < frames->end)
        self->burst_us = now_us + MILLISECOND;
    state->cursor = 0;
    state->pass_us = patience;
    state->resend_us = now_us + patience;
}

/* Copies follow the originals of all links, so that a full queue drops copies first. */
static void send_copies(pacer *self, uint64_t now_us)
{
    for (unsigned copy = 1; copy < sender_copies(self->out); copy++) {
        for (uint32_t port = 0; port < self->source->out_count; port++) {
            const pacer_port *state = &self->ports[port];
            if (state->copy_bytes == 0 || state->copy_bytes * copy > COPY_BYTES)
                continue;
            for (uint64_t next = state->copy_from; next < state->unsent;)
                next = send_pieces(self, port, next, state->unsent, true, now_us);
        }
    }
    for (uint32_t port = 0; port < self->source->out_count; port++)
        self->ports[port].copy_bytes = 0;
}

/* A pass is spread evenly over its time, so passes that grow longer come to fit any link. */
static void resend(pacer *self, uint32_t port, uint64_t now_us)
{
    pacer_port *state = &self->ports[port];
    const stream *frames = &self->source->out[port];
    uint64_t from = BASE_MAX(state->cursor, frames->first);
    if (from >= frames->end)
        from = frames->first;
    state->cursor = send_pieces(self, port, from, frames->end, true, now_us);
    double share = (double)(state->cursor - from) / (double)(frames->end - frames->first);
    uint64_t began_us = BASE_MAX(state->resend_us + MILLISECOND, now_us) - MILLISECOND;
    state->resend_us = began_us + (uint64_t)(share * (double)state->pass_us) + 25;
    if (state->cursor < frames->end)
        return;
    double slowest_us = fmin(kept_bytes(self) / STALLED_BYTES_PER_SECOND * SECOND, MAX_PASS_US);
    double longer_us = (double)state->pass_us * (lossy(self) ? 1.25 : 2);
    double limit_us = fmax(fmax(slowest_us, 200.0 * MILLISECOND), (double)state->pass_us);
    state->pass_us = (uint64_t)fmin(longer_us, limit_us);
}

uint64_t pacer_flush(pacer *self, uint64_t now_us)
{
    uint64_t next_us = QUDRC_NEVER, patience = 0;
    bool may_burst = now_us >= self->burst_us;
    for (uint32_t port = 0; port < self->source->out_count; port++) {
        pacer_port *state = &self->ports[port];
        const stream *frames = &self->source->out[port];
        state->unsent = BASE_MAX(state->unsent, frames->first);
        if (may_burst && state->unsent < frames->end) {
            patience = patience ? patience : patience_us(self);
            send_unsent(self, port, patience, now_us);
        }
        if (state->unsent < frames->end) {
            next_us = BASE_MIN(next_us, self->burst_us);
        } else if (frames->first < frames->end) {
            while (state->resend_us <= now_us)
                resend(self, port, now_us);
            next_us = BASE_MIN(next_us, state->resend_us);
        }
    }
    if (patience)
        send_copies(self, now_us);
    return next_us;
}

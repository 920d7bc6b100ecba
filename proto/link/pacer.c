#include "proto/link/pacer.h"

#include <math.h>

#define FIRST_STEP_US (25.0 * MILLISECOND)
#define PATIENCE 4.0 /* steps before the first resend */
#define LOSSY_PATIENCE 1.5
#define LOSSY_BACKOFF 1.25
#define EXCUSE_US (750 * MILLISECOND)
#define MAX_PASS_US (20.0 * SECOND)
#define STALLED_BYTES_PER_SECOND 3000.0 /* what a long stall falls to: under half of 64 kbit/s */

enum {
    BURST_DATAGRAMS = 32, /* per link and millisecond, which a socket's default buffer holds */
    COPY_BYTES = 2500,    /* the most that the copies of one send may add on a link */
    RIDE_ALONG_BYTES = 64,
    LINKS_AWAITED = 20, /* about how many links' losses hold up one step */
    MAX_PASSES_NEEDED = 16,
    GUESSED_EXCHANGES = 3, /* in which the first guess at a step's time is quickly brought down */
    SHORTEST_GAP_US = 25,
    DATAGRAM_COST = WIRE_OVERHEAD + 40, /* with the IP, UDP and message headers */
};

void pacer_init(pacer *self, const graph *network, uint32_t rank, pacer_source source, sender *out,
                uint32_t label)
{
    *self = (pacer){.source = source,
                    .port_count = graph_degree(&network->out, rank),
                    .out = out,
                    .label = label,
                    .random = base_mix(label) + rank,
                    .ports = base_alloc(graph_degree(&network->out, rank), sizeof(pacer_port)),
                    .step_us = FIRST_STEP_US,
                    .usual_bytes = 2 * DATAGRAM_COST};
    for (uint32_t port = 0; port < self->port_count; port++) {
        uint32_t edge = graph_edge_at(&network->out, rank, port);
        self->ports[port].link = network->edges[edge].link;
    }
}

void pacer_free(pacer *self)
{
    free(self->ports);
    *self = (pacer){0};
}

static double loss(const pacer *self)
{
    return fmax(self->out->loss[0], self->out->loss[self->heavy]);
}

/* What a pass over the frames kept would put on the wire: on all links, or on the fullest. */
static double kept_bytes(const pacer *self, bool all)
{
    double bytes = all ? 0 : DATAGRAM_COST;
    for (uint32_t port = 0; port < self->port_count; port++) {
        const stream *frames = &self->source.out[port];
        double link_bytes = frames->first < frames->end ? (double)frames->bytes + DATAGRAM_COST : 0;
        bytes = all ? bytes + link_bytes : BASE_MAX(bytes, link_bytes);
    }
    return bytes;
}

static unsigned copies_of(const pacer *self, size_t bytes)
{
    return (unsigned)BASE_MIN(sender_copies(self->out->loss[0]), 1 + COPY_BYTES / bytes);
}

void pacer_begin_step(pacer *self, uint64_t now_us)
{
    self->step_began_us = now_us;
}

/* How many resending passes the loss accounts for in a step; 0 if most steps need none. */
static unsigned passes_needed(const pacer *self)
{
    size_t datagrams = *self->source.frame_bytes / STREAM_PIECE_BYTES + 1;
    double missing = (double)datagrams * LINKS_AWAITED;
    for (unsigned copy = copies_of(self, *self->source.frame_bytes + DATAGRAM_COST); copy > 0;
         copy--)
        missing *= loss(self);
    unsigned passes = 0;
    for (; missing > 0.5 && passes < MAX_PASSES_NEEDED; passes++)
        missing *= loss(self);
    return passes;
}

/* Under loss a long step is mostly the timer's own wait, which must not lengthen the timer without
 * end. Where stalls are rare they count for little. Where they are the rule, the timer grows only
 * if a step takes more passes than the loss explains. */
void pacer_end_step(pacer *self, uint64_t now_us)
{
    double took_us = (double)(now_us - self->step_began_us), explained = LOSSY_PATIENCE;
    unsigned passes = passes_needed(self);
    for (unsigned pass = 0; pass < passes; pass++)
        explained = LOSSY_PATIENCE + LOSSY_BACKOFF * explained;
    double cap = loss(self) > 0 ? LOSSY_PATIENCE : PATIENCE, gain = loss(self) > 0 ? 0.125 : 0.25;
    took_us = fmin(passes ? took_us / explained : took_us, cap * self->step_us + 100);
    bool guessing = *self->source.exchange_number <= GUESSED_EXCHANGES && took_us < self->step_us;
    self->step_us += (guessing ? 0.5 : gain) * (took_us - self->step_us);
    self->usual_bytes += gain * (kept_bytes(self, false) - self->usual_bytes);
    self->step_began_us = now_us;
}

/* Frames that are larger than usual take longer, if the link is slow. */
static uint64_t patience_us(const pacer *self)
{
    /* In an epoch's first exchange, too little has been heard to say that nothing gets lost. */
    bool wary = loss(self) > 0 || *self->source.exchange_number == 1;
    double wait_us = wary ? LOSSY_PATIENCE * self->step_us + MILLISECOND
                          : PATIENCE * self->step_us + 20 * MILLISECOND;
    double scaled_us =
        fmin(wait_us * kept_bytes(self, false) / self->usual_bytes, wary ? SECOND / 8 : SECOND);
    return (uint64_t)fmin(fmax(wait_us, scaled_us), MAX_PASS_US);
}

static uint64_t send_pieces(pacer *self, uint32_t port, uint64_t from, uint64_t to, bool repeat,
                            uint64_t now_us)
{
    base_buffer *message = sender_begin(self->out, WIRE_DATA);
    wire_put(message, self->label);
    uint64_t next = stream_pack(&self->source.out[port], from, to, message);
    sender_send(self->out, self->ports[port].link, repeat, now_us);
    return next;
}

static void send_unsent(pacer *self, uint32_t port, uint64_t patience, uint64_t now_us)
{
    pacer_port *state = &self->ports[port];
    const stream *frames = &self->source.out[port];
    /* Under loss, the last frame rides along with the next if both are small. */
    if (loss(self) > 0 && state->unsent > frames->first &&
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
    for (unsigned copy = 1; copy < sender_copies(self->out->loss[0]); copy++) {
        for (uint32_t port = 0; port < self->port_count; port++) {
            const pacer_port *state = &self->ports[port];
            if (state->copy_bytes == 0 || copy >= copies_of(self, state->copy_bytes))
                continue;
            for (uint64_t next = state->copy_from; next < state->unsent;)
                next = send_pieces(self, port, next, state->unsent, true, now_us);
        }
    }
    for (uint32_t port = 0; port < self->port_count; port++)
        self->ports[port].copy_bytes = 0;
}

/* Links that share a short queue must not resend in step, or the same one always overflows it. */
static uint64_t dither(pacer *self, double gap_us)
{
    return (uint64_t)(gap_us * (0.5 + base_random_unit(&self->random))) + SHORTEST_GAP_US;
}

/* A pass is spread evenly over its time, so passes that grow longer come to fit any link. */
static void resend(pacer *self, uint32_t port, uint64_t now_us)
{
    pacer_port *state = &self->ports[port];
    const stream *frames = &self->source.out[port];
    uint64_t from = BASE_MAX(state->cursor, frames->first);
    if (from >= frames->end)
        from = frames->first;
    state->cursor = send_pieces(self, port, from, frames->end, true, now_us);
    double share = (double)(state->cursor - from) / (double)(frames->end - frames->first);
    uint64_t began_us = BASE_MAX(state->resend_us + MILLISECOND, now_us) - MILLISECOND;
    state->resend_us = began_us + dither(self, share * (double)state->pass_us);
    if (state->cursor < frames->end)
        return;
    double slowest_us =
        fmin(kept_bytes(self, true) / STALLED_BYTES_PER_SECOND * SECOND, MAX_PASS_US);
    double longer_us = (double)state->pass_us * (loss(self) > 0 ? LOSSY_BACKOFF : 2);
    double limit_us = fmax(fmax(slowest_us, 200.0 * MILLISECOND), (double)state->pass_us);
    state->pass_us = (uint64_t)fmin(longer_us, limit_us);
}

void pacer_excuse_stall(pacer *self, uint64_t now_us)
{
    for (uint32_t port = 0; loss(self) == 0 && port < self->port_count; port++)
        self->ports[port].resend_us = BASE_MAX(self->ports[port].resend_us, now_us + EXCUSE_US);
}

uint64_t pacer_flush(pacer *self, uint64_t now_us)
{
    uint64_t next_us = QUDRC_NEVER, patience = 0;
    bool may_burst = now_us >= self->burst_us;
    for (uint32_t port = 0; port < self->port_count; port++) {
        pacer_port *state = &self->ports[port];
        const stream *frames = &self->source.out[port];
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

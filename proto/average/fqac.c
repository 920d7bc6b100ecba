/* Algorithm 2, finite-time quantized average consensus, in lock-step: a node ends step t when it
 * has the step-t frame of every in-neighbour. `fqac` and `fqac-plain` take the same steps, and
 * differ in how much of them a frame spells out. */
#include "proto/average/engine.h"

#include "proto/average/packing.h"

#include <string.h>

/* A frame starts with these flags plus TOKEN times its number of tokens. */
enum { HAS_MAXIMA = 1, HAS_BOUNDS = 2, SPOILED = 4, TOKEN = 8 };

static bool is_plain(const averaging *self)
{
    return self->pass->engine == QUDRC_FQAC_PLAIN;
}

static uint32_t window_steps(const averaging *self)
{
    return BASE_MAX(self->diameter, 1);
}

static bool within_one(const fqac_state *state, size_t n)
{
    bool within = true;
    for (size_t j = 0; j < n; j++)
        within &= (uint64_t)wrap_subtract(state->high[j], state->low[j]) <= 1;
    return within;
}

/* Step 1. */
static void open_window(fqac_state *state, size_t n)
{
    for (size_t j = 0; j < n; j++) {
        state->low[j] = floor_divide(state->mass[j], state->weight);
        state->high[j] =
            state->low[j] + (wrap_multiply(state->low[j], state->weight) != state->mass[j]);
    }
    state->spoiled = false;
    state->bounds_changed = true;
}

/* Step 2, the broadcast. `fqac` sends m relative to the link's last token, with M - m as a bit. */
static void put_bounds(averaging *self, const int64_t *base)
{
    const fqac_state *state = &self->fqac;
    size_t n = self->pass->value_count;
    if (is_plain(self)) {
        wire_put_vector(&self->frame, state->low, n);
        wire_put_vector(&self->frame, state->high, n);
        return;
    }
    for (size_t j = 0; j < n; j++)
        self->scratch[j] = wrap_add(wrap_multiply(wrap_subtract(state->low[j], base[j]), 2),
                                    state->high[j] != state->low[j]);
    packing_put(&self->frame, self->scratch, n);
}

/* Step 2, the max- and min-consensus. */
static void merge_bounds(averaging *self, wire_reader *reader, const int64_t *base)
{
    fqac_state *state = &self->fqac;
    size_t n = self->pass->value_count;
    int64_t *got = self->scratch;
    bool plain = is_plain(self), changed = false;
    packing_get(reader, got, n);
    for (size_t j = 0; j < n; j++) {
        int64_t low = plain ? got[j] : wrap_add(got[j] >> 1, base[j]);
        changed |= low < state->low[j];
        state->low[j] = BASE_MIN(state->low[j], low);
        got[j] = wrap_add(low, got[j] & 1);
    }
    if (plain)
        packing_get(reader, got, n);
    for (size_t j = 0; j < n; j++) {
        changed |= got[j] > state->high[j];
        state->high[j] = BASE_MAX(state->high[j], got[j]);
    }
    state->bounds_changed |= changed;
    state->spoiled |= changed && !within_one(state, n);
}

/* Steps 3 and 4 (a), (b): cuts the tokens for one port off the mass, and leaves their sum in
 * scratch. Tokens for one neighbour travel as a sum, since that is all that (15) uses. */
static void cut_tokens(averaging *self, uint32_t count)
{
    fqac_state *state = &self->fqac;
    size_t n = self->pass->value_count;
    memset(self->scratch, 0, n * sizeof(int64_t));
    for (uint32_t token = 0; token < count; token++, state->weight--) {
        for (size_t j = 0; j < n; j++) {
            int64_t piece = floor_divide(state->mass[j], state->weight); /* c */
            state->mass[j] = wrap_subtract(state->mass[j], piece);
            self->scratch[j] = wrap_add(self->scratch[j], piece);
        }
    }
}

/* Both ends of a link follow its tokens' value, so `fqac` need only send how that changed. */
static void move_base(int64_t *base, const int64_t *change, int64_t count, size_t n)
{
    for (size_t j = 0; j < n; j++)
        base[j] = wrap_add(base[j], floor_divide(change[j], count));
}

static void send_frame(averaging *self, uint32_t port, uint32_t count)
{
    fqac_state *state = &self->fqac;
    size_t n = self->pass->value_count;
    int64_t *base = state->sent_base + port * n;
    bool bounds = is_plain(self) || (state->bounds_changed && !state->spoiled);
    self->frame.size = 0;
    wire_put(&self->frame, (state->maxima_changed ? HAS_MAXIMA : 0) | (bounds ? HAS_BOUNDS : 0) |
                               (state->spoiled ? SPOILED : 0) | count * TOKEN);
    if (state->maxima_changed)
        engine_put_maxima(self);
    if (bounds)
        put_bounds(self, base);
    if (count) {
        cut_tokens(self, count);
        for (size_t j = 0; j < n; j++)
            self->scratch[j] = wrap_subtract(self->scratch[j], wrap_multiply(base[j], count));
        if (is_plain(self)) {
            wire_put_vector(&self->frame, self->scratch, n);
        } else {
            packing_put(&self->frame, self->scratch, n);
            move_base(base, self->scratch, count, n);
        }
    }
    engine_send(self, port, state->step);
}

/* Steps 1 to 4 (c). */
static void begin_step(averaging *self)
{
    fqac_state *state = &self->fqac;
    if (state->step++ % window_steps(self) == 0)
        open_window(state, self->pass->value_count);
    /* All tokens but one go to an out-neighbour or stay, each with probability (14). The ports
     * take turns to be served first, since the first pieces cut are the smaller ones. */
    memset(state->routed, 0, self->out_count * sizeof *state->routed);
    for (int64_t token = 1; token < state->weight; token++) {
        uint32_t port = base_random_below(&self->random, self->out_count + 1);
        if (port < self->out_count)
            state->routed[port]++;
    }
    for (uint32_t turn = 0; turn < self->out_count; turn++) {
        uint32_t port = (state->step + turn) % self->out_count;
        send_frame(self, port, state->routed[port]);
    }
    state->bounds_changed = state->maxima_changed = false;
    self->awaited = 0;
}

/* Steps 2 and 4 (d), for one in-neighbour. */
static bool absorb(averaging *self, wire_reader *reader)
{
    fqac_state *state = &self->fqac;
    size_t n = self->pass->value_count;
    int64_t *base = state->got_base + self->awaited * n;
    int64_t elsewhere = 2 * (int64_t)self->network->node_count - state->weight;
    int64_t flags = wire_get_between(reader, 0, (elsewhere + 1) * TOKEN - 1);
    int64_t count = flags / TOKEN;
    if (flags & HAS_MAXIMA)
        state->maxima_changed |= engine_merge_maxima(self, reader);
    if (flags & HAS_BOUNDS)
        merge_bounds(self, reader, base);
    state->spoiled |= (flags & SPOILED) != 0;
    if (count) {
        packing_get(reader, self->scratch, n);
        for (size_t j = 0; j < n; j++) /* (15a) */
            state->mass[j] =
                wrap_add(wrap_add(state->mass[j], self->scratch[j]), wrap_multiply(base[j], count));
        state->weight += count; /* (15b) */
        if (!is_plain(self))
            move_base(base, self->scratch, count, n);
    }
    return wire_consumed(reader);
}

static void fqac_start(averaging *self)
{
    fqac_state *state = &self->fqac;
    const exchange *pass = self->pass;
    size_t n = pass->value_count;
    free(state->mass);
    state->mass = base_alloc(n, (3 + self->out_count + self->in_count) * sizeof(int64_t));
    state->low = state->mass + n;
    state->high = state->low + n;
    state->sent_base = state->high + n;
    state->got_base = state->sent_base + self->out_count * n;
    int64_t factor = pass->whole ? 2 * (int64_t)self->network->node_count : 2;
    for (size_t j = 0; j < n; j++)
        state->mass[j] = wrap_add(wrap_multiply(pass->values[j], factor),
                                  pass->remainder ? pass->remainder[j] : 0);
    state->weight = 2;
    state->step = 0;
    state->maxima_changed = true;
    begin_step(self);
}

static averaging_state fqac_advance(averaging *self)
{
    fqac_state *state = &self->fqac;
    exchange *pass = self->pass;
    for (; self->awaited < self->in_count; self->awaited++) {
        wire_reader reader;
        if (!engine_receive(self, &reader))
            return AVERAGING_WAITING;
        if (!absorb(self, &reader))
            return AVERAGING_BROKEN;
    }
    self->steps++;
    /* Progress is the acknowledgement: a neighbour d hops upstream has ended step t - d. */
    for (uint32_t port = 0; port < self->out_count; port++)
        if (state->step >= self->return_hops[port])
            engine_release(self, port, state->step - self->return_hops[port]);

    if (state->step % window_steps(self) != 0 || state->spoiled) {
        begin_step(self);
        return AVERAGING_STEPPED;
    }
    /* Step 5: M - m <= 1 everywhere, which makes m the floor of the average. */
    for (size_t j = 0; j < pass->value_count; j++) {
        pass->values[j] = state->low[j];
        if (pass->remainder)
            pass->remainder[j] =
                wrap_subtract(state->mass[j], wrap_multiply(state->low[j], state->weight));
    }
    return AVERAGING_DONE;
}

const engine fqac_engine = {fqac_start, fqac_advance};

#include "proto/census/gossip.h"

#include "proto/link/in_links.h"

#define FIRST_BEAT_US (8 * MILLISECOND)
#define FIRST_QUIET_US (30 * MILLISECOND)
#define REPEAT_RATE 3000 /* bytes a second */
#define LOSSY_REPEAT_RATE 7000
#define REPEAT_BURST_US (2 * SECOND) /* of credit, and the most that one repeat costs */

enum { ROUTINE_RECORDS = 24, MAX_COPIES = 3 };
enum { MAX_GREETING_BYTES = 22, MAX_RECORD_BYTES = WIRE_MAX_MESSAGE - MAX_GREETING_BYTES };

static const uint64_t longest_quiet_us[] = {
    [GOSSIP_SEEKING] = SECOND / 2, [GOSSIP_PARTIAL] = 2 * SECOND, [GOSSIP_SETTLED] = 30 * SECOND};

void gossip_init(gossip *self, census *table, sender *out)
{
    *self = (gossip){.table = table, .out = out};
    gossip_hurry(self);
}

void gossip_free(gossip *self)
{
    base_buffer_free(&self->record);
}

void gossip_hurry(gossip *self)
{
    self->beat_us = FIRST_BEAT_US;
    self->quiet_us = FIRST_QUIET_US;
}

void gossip_relax(gossip *self)
{
    self->beat_us = IN_LINK_BEAT_US;
    self->quiet_us = longest_quiet_us[GOSSIP_SETTLED];
}

static void greet(gossip *self, uint32_t link, const char *records, size_t size, unsigned copies,
                  uint64_t now_us)
{
    const gossip_status *status = &self->status;
    int64_t fields[] = {census_token(self->table->own, link), status->mood, status->label,
                        status->pulse, status->busy};
    base_buffer *message = sender_begin(self->out, WIRE_GREETING);
    wire_put_vector(message, fields, BASE_COUNT(fields));
    base_append(message, records, size);
    for (unsigned copy = 0; copy < copies; copy++)
        sender_send(self->out, link, copy > 0, now_us);
}

gossip_status gossip_read(wire_reader *reader, uint32_t *token)
{
    gossip_status status;
    *token = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    status.mood = (gossip_mood)wire_get_between(reader, GOSSIP_ACTIVE, GOSSIP_FAREWELL);
    status.label = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    status.pulse = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    status.busy = (uint32_t)wire_get_between(reader, 0, QUDRC_MAX_NODES);
    return status;
}

void gossip_greet(gossip *self, unsigned copies, uint64_t now_us)
{
    for (uint32_t link = 0; link < self->table->own->out_count; link++)
        greet(self, link, "", 0, copies, now_us);
}

static void send_batch(gossip *self, uint32_t link, size_t size, uint64_t now_us)
{
    greet(self, link, self->record.data, size, self->copies, now_us);
    self->record.size = 0;
    self->spoke_us = now_us;
}

static bool mark_passed_on(census_record *record, uint32_t link, bool passed)
{
    uint64_t *word = &record->passed_on[link / 64], bit = UINT64_C(1) << link % 64;
    bool was = *word & bit;
    *word = passed ? *word | bit : *word & ~bit;
    return was;
}

/* Adds a record to the link's batch, first sending the batch if it is full. */
static void add_record(gossip *self, uint32_t link, const census_record *record, uint64_t now_us)
{
    size_t before = self->record.size;
    census_write(record, &self->record);
    if (self->record.size <= MAX_RECORD_BYTES)
        return;
    send_batch(self, link, before, now_us);
    census_write(record, &self->record);
}

/* Replaces each node's first edge on its shortest path to the link's receiver by its last. */
static void find_last_edges(const graph *claims, uint32_t edge, graph_tree *paths)
{
    graph_search(claims, claims->edges[edge].to, GRAPH_TO_ROOT, paths);
    for (uint32_t i = 1; i < paths->found; i++) {
        uint32_t v = paths->order[i];
        if (paths->hops[v] > 1)
            paths->via[v] = paths->via[claims->edges[paths->via[v]].to];
    }
}

/* Only records with a path to here are sent, which lets those of dead nodes and of earlier runs die
 * out. One that claims nothing is about to change, and can wait for a repeat. A notice takes every
 * link. */
static void spread_on(gossip *self, uint32_t link, graph_tree *paths, bool lossy, uint64_t now_us)
{
    const census *table = self->table;
    uint32_t edge = table->view.own_edges[link];
    uint64_t neighbour = edge == GRAPH_NONE ? 0 : table->records[table->claims.edges[edge].to]->id;
    /* What went out before the neighbour was known may have gone out before it was up. */
    for (size_t i = 0; neighbour && neighbour != self->neighbours[link] && i < table->count; i++)
        mark_passed_on(table->records[i], link, false);
    self->neighbours[link] = neighbour;
    bool routed = neighbour && !lossy;
    if (routed)
        find_last_edges(&table->claims, edge, paths);
    for (size_t i = 0; i < table->count; i++) {
        census_record *record = table->records[i];
        bool due = record->upstream && record->claim_count && (!routed || paths->via[i] == edge);
        if ((due || (record->upstream && record->notice)) && !mark_passed_on(record, link, true))
            add_record(self, link, record, now_us);
    }
    if (self->record.size) {
        send_batch(self, link, self->record.size, now_us);
        self->quiet_us = FIRST_QUIET_US;
    }
}

void gossip_spread(gossip *self, double loss, uint64_t now_us)
{
    self->copies = BASE_MIN(sender_copies(loss), MAX_COPIES);
    uint32_t out_count = self->table->own->out_count;
    graph_tree paths;
    graph_tree_init(&paths, &self->table->claims);
    self->turn++;
    for (uint32_t i = 0; i < out_count; i++)
        spread_on(self, (self->turn + i) % out_count, &paths, loss > 0, now_us);
    graph_tree_free(&paths);
}

/* Sends up to `most` records on the next link in turn, and takes the time that they cost. */
static void repeat_on_next_link(gossip *self, size_t most, const census_record *quitter,
                                uint64_t rate, uint64_t now_us)
{
    const census *table = self->table;
    uint32_t out_count = table->own->out_count, link = self->repeat_turn++ % out_count;
    uint64_t before = self->out->totals->bytes_sent;
    self->copies = 1;
    for (size_t k = 0; k < most && k < table->count; k++) {
        const census_record *record = table->records[(self->cursor + k) % table->count];
        if (record->upstream || record == quitter)
            add_record(self, link, record, now_us);
    }
    if (self->record.size)
        send_batch(self, link, self->record.size, now_us);
    uint64_t cost_us = (self->out->totals->bytes_sent - before) * SECOND / rate;
    self->credit_us = BASE_MAX(self->credit_us + REPEAT_BURST_US, now_us) +
                      BASE_MIN(cost_us, REPEAT_BURST_US / out_count);
    self->credit_us -= BASE_MIN(self->credit_us, REPEAT_BURST_US);
}

static uint64_t repeat_records(gossip *self, gossip_need need, uint64_t now_us)
{
    uint64_t longest_us = longest_quiet_us[need];
    if (self->status.mood != GOSSIP_ACTIVE)
        longest_us = BASE_MAX(longest_us, 2 * IN_LINK_IDLE_BEAT_US);
    self->quiet_us = BASE_MIN(self->quiet_us, longest_us);
    if (now_us >= BASE_MAX(self->spoke_us + self->quiet_us, self->credit_us)) {
        bool routine = need == GOSSIP_SETTLED && self->quiet_us == longest_us;
        uint64_t rate = self->out->loss[0] > 0 ? LOSSY_REPEAT_RATE : REPEAT_RATE;
        uint32_t served = 0, out_count = self->table->own->out_count;
        const census_record *quitter = need == GOSSIP_SEEKING ? self->table->view.quitter : NULL;
        for (; served < out_count && self->credit_us <= now_us; served++)
            repeat_on_next_link(self, routine ? ROUTINE_RECORDS : SIZE_MAX, quitter, rate, now_us);
        if (served == out_count) {
            /* Another link goes first next time, in case they share a queue that overflows. */
            self->repeat_turn++;
            self->quiet_us = BASE_MIN(self->quiet_us * 3 / 2, longest_us);
        }
        self->cursor += routine ? ROUTINE_RECORDS : 1;
        self->spoke_us = now_us;
    }
    return BASE_MAX(self->spoke_us + self->quiet_us, self->credit_us);
}

uint64_t gossip_tick(gossip *self, gossip_need need, uint64_t now_us)
{
    uint64_t next_us = repeat_records(self, need, now_us);
    uint64_t longest_us =
        self->status.mood == GOSSIP_ACTIVE ? IN_LINK_BEAT_US : IN_LINK_IDLE_BEAT_US;
    uint64_t gap_us = self->beat_us = BASE_MIN(self->beat_us, longest_us);
    for (uint32_t link = 0; link < self->table->own->out_count; link++) {
        if (now_us >= self->out->links[link].fresh_us + gap_us) {
            greet(self, link, "", 0, 1, now_us);
            self->beat_us = BASE_MIN(2 * gap_us, longest_us);
        }
        next_us = BASE_MIN(next_us, self->out->links[link].fresh_us + self->beat_us);
    }
    return next_us;
}

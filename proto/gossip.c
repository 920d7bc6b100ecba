#include "proto/gossip.h"

#include "proto/heard.h"

#define FIRST_BEAT_US (8 * MILLISECOND)
#define FIRST_QUIET_US (30 * MILLISECOND)
#define REPEAT_BYTES_PER_SECOND 3000
#define REPEAT_BURST_US (2 * SECOND) /* of credit, and the most that one repeat costs */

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
    self->beat_us = HEARD_BEAT_US;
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

static void send_batch(gossip *self, size_t size, uint64_t now_us)
{
    for (uint32_t link = 0; link < self->table->own->out_count; link++)
        greet(self, link, self->record.data, size, 1, now_us);
    self->record.size = 0;
    self->spoke_us = now_us;
}

/* Sends the records that have a path to here, from the cursor on, and returns their size. Leaving
 * out the others is what lets the records of dead nodes and earlier runs die out. */
static size_t send_records(gossip *self, bool only_news, bool one_batch, uint64_t now_us)
{
    const census *table = self->table;
    size_t total = 0;
    for (size_t visited = 0; visited < table->count; visited++, self->cursor++) {
        census_record *record = table->records[self->cursor % table->count];
        if (!record->upstream || (only_news && !record->news))
            continue;
        size_t before = self->record.size;
        census_write(record, &self->record);
        if (self->record.size > MAX_RECORD_BYTES) {
            send_batch(self, before, now_us);
            total += before;
            if (one_batch)
                return total;
            census_write(record, &self->record);
        }
        record->news = false;
    }
    total += self->record.size;
    if (self->record.size)
        send_batch(self, self->record.size, now_us);
    return total;
}

void gossip_spread(gossip *self, uint64_t now_us)
{
    if (send_records(self, true, false, now_us))
        self->quiet_us = FIRST_QUIET_US;
}

static uint64_t repeat_records(gossip *self, gossip_need need, uint64_t now_us)
{
    uint64_t longest_us = longest_quiet_us[need];
    if (self->status.mood != GOSSIP_ACTIVE)
        longest_us = BASE_MAX(longest_us, 2 * HEARD_IDLE_BEAT_US);
    self->quiet_us = BASE_MIN(self->quiet_us, longest_us);
    if (now_us >= BASE_MAX(self->spoke_us + self->quiet_us, self->credit_us)) {
        bool routine = need == GOSSIP_SETTLED && self->quiet_us == longest_us;
        uint64_t bytes = send_records(self, false, routine, now_us) + 2 * WIRE_OVERHEAD;
        uint64_t cost_us = bytes * self->table->own->out_count * SECOND / REPEAT_BYTES_PER_SECOND;
        self->credit_us = BASE_MAX(self->credit_us + REPEAT_BURST_US, now_us) +
                          BASE_MIN(cost_us, REPEAT_BURST_US);
        self->credit_us -= BASE_MIN(self->credit_us, REPEAT_BURST_US);
        self->quiet_us = BASE_MIN(self->quiet_us * 3 / 2, longest_us);
        self->spoke_us = now_us;
    }
    return BASE_MAX(self->spoke_us + self->quiet_us, self->credit_us);
}

uint64_t gossip_tick(gossip *self, gossip_need need, uint64_t now_us)
{
    uint64_t next_us = repeat_records(self, need, now_us);
    uint64_t longest_us = self->status.mood == GOSSIP_ACTIVE ? HEARD_BEAT_US : HEARD_IDLE_BEAT_US;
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

#include "proto/heard.h"

#include <string.h>

#define MIN_SILENCE_US (4 * SECOND)

enum {
    RECENT_DATAGRAMS = 256,
    MAX_COUNTED_GAP = 16, /* a longer gap is an outage, which says little about the loss */
    MAX_SILENT_BEATS = 48,
};

void heard_free(heard_table *self)
{
    free(self->links);
    *self = (heard_table){0};
}

heard_link *heard_find(heard_table *self, const wire_header *header)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->links[i].link == header->link &&
            memcmp(self->links[i].boot, header->boot, WIRE_BOOT_BYTES) == 0)
            return &self->links[i];
    return NULL;
}

/* Strangers go before former members, and the longest silent first. */
static heard_link *least_missed(heard_table *self)
{
    heard_link *least = NULL;
    for (size_t i = 0; i < self->count; i++) {
        heard_link *link = &self->links[i];
        if (link->port != GRAPH_NONE || (link->alive && link->was_member))
            continue;
        if (!least || link->was_member < least->was_member ||
            (link->was_member == least->was_member && link->heard_us < least->heard_us))
            least = link;
    }
    return least;
}

heard_link *heard_add(heard_table *self, const wire_header *header)
{
    heard_link *link = NULL;
    if (self->count < HEARD_MAX_LINKS) {
        self->links = base_resize(self->links, self->count + 1, sizeof *link);
        link = &self->links[self->count++];
    } else if (!(link = least_missed(self))) {
        return NULL;
    }
    *link = (heard_link){.link = header->link, .port = GRAPH_NONE};
    memcpy(link->boot, header->boot, WIRE_BOOT_BYTES);
    return link;
}

static heard_order slide(heard_window *window, uint64_t counter, uint64_t *gap)
{
    if (counter >= window->end) {
        *gap = window->end ? counter - window->end : 0;
        /* What came before the first datagram heard was not lost, and is of no use now. */
        window->seen = !window->end ? UINT64_MAX : *gap >= 63 ? 1 : window->seen << (*gap + 1) | 1;
        window->end = counter + 1;
        return HEARD_NEWEST;
    }
    uint64_t age = window->end - 1 - counter;
    if (age >= 64)
        return HEARD_TOO_OLD;
    if (window->seen >> age & 1)
        return HEARD_BEFORE;
    window->seen |= UINT64_C(1) << age;
    return HEARD_LATE;
}

heard_order heard_note(const heard_table *self, heard_link *link, const wire_header *header,
                       size_t size, uint64_t now_us)
{
    uint64_t gap = 0;
    heard_order order = slide(&link->windows[header->repeat], header->counter, &gap);
    link->datagrams++;
    link->bytes += size;
    if (order == HEARD_NEWEST) {
        link->heard_us = now_us;
        link->alive = true;
    }
    /* Repeats are left out of the loss: where they overflow a queue, they would call for more. */
    if (header->repeat || order > HEARD_LATE)
        return order;
    heard_tally *recent = &link->recent[self->heavy];
    if (order == HEARD_NEWEST) {
        link->lost += gap;
        recent->sent += (uint32_t)BASE_MIN(gap, MAX_COUNTED_GAP) + 1;
    } else {
        link->lost--;
    }
    recent->got = BASE_MIN(recent->got + 1, recent->sent);
    if (recent->sent > RECENT_DATAGRAMS) {
        uint32_t missed = recent->sent - recent->got;
        recent->got /= 2;
        recent->sent = recent->got + missed / 2;
    }
    return order;
}

/* Long enough that the link's loss would explain it less than once in 2^30 beats. */
static uint64_t allowed_silence_us(const heard_link *link, bool idle)
{
    double sent = link->recent[0].sent + link->recent[1].sent;
    double got = link->recent[0].got + link->recent[1].got;
    double loss = (sent - got + 0.25) / (sent + 4), chance = 1;
    uint64_t beats = 0;
    for (; beats < MAX_SILENT_BEATS && chance > 0x1p-30; beats++)
        chance *= loss;
    return BASE_MAX(MIN_SILENCE_US, (beats + 1) * (idle ? HEARD_IDLE_BEAT_US : HEARD_BEAT_US));
}

uint64_t heard_expire(heard_table *self, bool done, uint64_t now_us, bool *changed)
{
    uint64_t next_us = QUDRC_NEVER;
    for (size_t i = 0; i < self->count; i++) {
        heard_link *link = &self->links[i];
        if (!link->alive)
            continue;
        uint64_t due_us = link->heard_us + allowed_silence_us(link, link->idle || done);
        link->alive = now_us < due_us;
        if (link->alive)
            next_us = BASE_MIN(next_us, due_us);
        else
            *changed = true;
    }
    return next_us;
}

double heard_loss(const heard_table *self)
{
    double sent = 8, missed = 0; /* a few datagrams prove little */
    bool any_member = false;     /* then strangers, whose gaps a replay can fake, do not count */
    for (size_t i = 0; i < self->count; i++)
        any_member |= self->links[i].port != GRAPH_NONE;
    for (size_t i = 0; i < self->count; i++) {
        const heard_link *link = &self->links[i];
        if (link->alive && (link->port != GRAPH_NONE || !any_member)) {
            sent += link->recent[self->heavy].sent;
            missed += link->recent[self->heavy].sent - link->recent[self->heavy].got;
        }
    }
    return missed / sent;
}

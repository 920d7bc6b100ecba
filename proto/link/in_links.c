#include "proto/link/in_links.h"

#include <string.h>

#define MIN_SILENCE_US (4 * SECOND)

enum {
    RECENT_DATAGRAMS = 256,
    MAX_COUNTED_GAP = 16, /* a longer gap is an outage, which says little about the loss */
    MAX_SILENT_BEATS = 48,
};

void in_links_free(in_links *self)
{
    free(self->links);
    *self = (in_links){0};
}

in_link *in_links_find(in_links *self, const wire_header *header)
{
    for (size_t i = 0; i < self->count; i++)
        if (self->links[i].link == header->link &&
            memcmp(self->links[i].boot, header->boot, WIRE_BOOT_BYTES) == 0)
            return &self->links[i];
    return NULL;
}

/* Strangers go before former members, and the longest silent first. */
static in_link *least_missed(in_links *self)
{
    in_link *least = NULL;
    for (size_t i = 0; i < self->count; i++) {
        in_link *link = &self->links[i];
        if (link->port != GRAPH_NONE || (link->alive && link->was_member))
            continue;
        if (!least || link->was_member < least->was_member ||
            (link->was_member == least->was_member && link->heard_us < least->heard_us))
            least = link;
    }
    return least;
}

in_link *in_links_add(in_links *self, const wire_header *header)
{
    in_link *link = NULL;
    if (self->count < IN_LINK_MAX_LINKS) {
        self->links = base_resize(self->links, self->count + 1, sizeof *link);
        link = &self->links[self->count++];
    } else if (!(link = least_missed(self))) {
        return NULL;
    }
    *link = (in_link){.link = header->link, .port = GRAPH_NONE};
    memcpy(link->boot, header->boot, WIRE_BOOT_BYTES);
    return link;
}

static in_links_order slide(in_links_window *window, uint64_t counter, uint64_t *gap)
{
    if (counter >= window->end) {
        *gap = window->end ? counter - window->end : 0;
        /* What came before the first datagram heard was not lost, and is of no use now. */
        window->seen = !window->end ? UINT64_MAX : *gap >= 63 ? 1 : window->seen << (*gap + 1) | 1;
        window->end = counter + 1;
        return IN_LINK_NEWEST;
    }
    uint64_t age = window->end - 1 - counter;
    if (age >= 64)
        return IN_LINK_TOO_OLD;
    if (window->seen >> age & 1)
        return IN_LINK_BEFORE;
    window->seen |= UINT64_C(1) << age;
    return IN_LINK_LATE;
}

in_links_order in_links_note(const in_links *self, in_link *link, const wire_header *header,
                             size_t size, uint64_t now_us)
{
    uint64_t gap = 0;
    in_links_order order = slide(&link->windows[header->repeat], header->counter, &gap);
    link->datagrams++;
    link->bytes += size;
    if (order == IN_LINK_NEWEST) {
        link->heard_us = now_us;
        link->alive = true;
    }
    /* Repeats are left out of the loss: where they overflow a queue, they would call for more. */
    if (header->repeat || order > IN_LINK_LATE)
        return order;
    in_links_tally *recent = &link->recent[self->heavy];
    if (order == IN_LINK_NEWEST) {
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
static uint64_t allowed_silence_us(const in_link *link, bool idle)
{
    double sent = link->recent[0].sent + link->recent[1].sent;
    double got = link->recent[0].got + link->recent[1].got;
    double loss = (sent - got + 0.25) / (sent + 4), chance = 1;
    uint64_t beats = 0;
    for (; beats < MAX_SILENT_BEATS && chance > 0x1p-30; beats++)
        chance *= loss;
    return BASE_MAX(MIN_SILENCE_US, (beats + 1) * (idle ? IN_LINK_IDLE_BEAT_US : IN_LINK_BEAT_US));
}

uint64_t in_links_expire(in_links *self, bool done, uint64_t now_us, bool *changed)
{
    uint64_t next_us = QUDRC_NEVER;
    for (size_t i = 0; i < self->count; i++) {
        in_link *link = &self->links[i];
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

double in_links_loss(const in_links *self)
{
    double sent = 8, missed = 0; /* a few datagrams prove little */
    bool any_member = false;     /* then strangers, whose gaps a replay can fake, do not count */
    for (size_t i = 0; i < self->count; i++)
        any_member |= self->links[i].port != GRAPH_NONE;
    for (size_t i = 0; i < self->count; i++) {
        const in_link *link = &self->links[i];
        if (link->alive && (link->port != GRAPH_NONE || !any_member)) {
            sent += link->recent[self->heavy].sent;
            missed += link->recent[self->heavy].sent - link->recent[self->heavy].got;
        }
    }
    return missed / sent;
}

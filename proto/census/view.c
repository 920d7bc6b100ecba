/* From the census's records to its view: who the members are, and whether any link is amiss. */
#include "proto/census/census.h"

#include <string.h>

#define FORGET_AFTER_US (60 * SECOND)

/* An open-addressed table of every record's out-links, by token. */
typedef struct {
    uint32_t token, link;
    uint32_t owner; /* the record's index plus 1; 0 marks an empty slot */
} link_slot;

static void forget_strangers(census *self, const census_record *quitter, uint64_t now_us)
{
    bool crowded = self->count > CENSUS_MAX_RECORDS * 3 / 4;
    size_t kept = 0;
    for (size_t i = 0; i < self->count; i++) {
        census_record *record = self->records[i];
        if (record->upstream || record == self->own || record == quitter ||
            (!crowded && now_us < record->stored_us + FORGET_AFTER_US)) {
            self->records[kept++] = record;
        } else {
            free(record->claims);
            free(record->reason);
            free(record);
        }
    }
    self->count = kept;
}

static link_slot *index_links(const census *self, uint32_t *mask)
{
    size_t link_count = 0, size = 8;
    for (size_t i = 0; i < self->count; i++)
        link_count += self->records[i]->out_count;
    while (size < 2 * link_count)
        size *= 2;
    *mask = (uint32_t)size - 1;
    link_slot *slots = base_alloc(size, sizeof *slots);
    for (uint32_t i = 0; i < self->count; i++) {
        for (uint32_t link = 0; link < self->records[i]->out_count; link++) {
            uint32_t token = census_token(self->records[i], link), at = token & *mask;
            while (slots[at].owner)
                at = (at + 1) & *mask;
            slots[at] = (link_slot){.token = token, .link = link, .owner = i + 1};
        }
    }
    return slots;
}

/* Two links with one token by chance both count as claimed, which contests them. */
static void connect_claims(census *self)
{
    uint32_t mask = 0, edge_count = 0;
    link_slot *slots = index_links(self, &mask);
    size_t claim_count = 0;
    for (size_t i = 0; i < self->count; i++)
        claim_count += self->records[i]->claim_count;
    graph_edge *edges = base_resize(NULL, 2 * claim_count, sizeof *edges);
    for (uint32_t i = 0; i < self->count; i++) {
        for (uint32_t k = 0; k < self->records[i]->claim_count; k++) {
            uint32_t token = self->records[i]->claims[k], limit = edge_count + 2;
            for (uint32_t at = token & mask; slots[at].owner; at = (at + 1) & mask)
                if (slots[at].token == token && edge_count < limit)
                    edges[edge_count++] = (graph_edge){slots[at].owner - 1, i, slots[at].link};
        }
    }
    graph_free(&self->claims);
    graph_init(&self->claims, (uint32_t)self->count, edges, edge_count);
    free(edges);
    free(slots);
}

static void mark_members(census *self)
{
    uint32_t own = 0;
    while (self->records[own] != self->own)
        own++;
    graph_tree paths;
    graph_tree_init(&paths, &self->claims);
    graph_search(&self->claims, own, GRAPH_TO_ROOT, &paths);
    for (size_t i = 0; i < self->count; i++)
        self->records[i]->upstream = paths.hops[i] != GRAPH_NONE;
    graph_search(&self->claims, own, GRAPH_FROM_ROOT, &paths);
    for (size_t i = 0; i < self->count; i++) {
        census_record *record = self->records[i];
        record->downstream = paths.hops[i] != GRAPH_NONE;
        record->member = record->upstream && record->downstream;
    }
    graph_tree_free(&paths);
}

static bool matters_more(const census_record *a, const census_record *b)
{
    if (a->member != b->member)
        return a->member;
    return a->notice != b->notice ? a->notice > b->notice : a->stored_us > b->stored_us;
}

/* Also lifts the notices of nodes that have come back. */
static const census_record *find_quitter(census *self)
{
    const census_record *found = NULL;
    for (size_t i = 0; i < self->count; i++) {
        census_record *record = self->records[i];
        const census_record *namesake =
            record->notice && !record->upstream ? census_find_name(self, record->name) : NULL;
        if (namesake && !namesake->notice)
            record->notice = CENSUS_NO_NOTICE;
        if (record->notice && (!found || matters_more(record, found)))
            found = record;
    }
    return found;
}

static void add_member(census *self, uint32_t index)
{
    census_view *view = &self->view;
    census_record *record = self->records[index];
    uint64_t identity = base_mix(base_mix(record->id) + record->generation);
    bool claimed[QUDRC_MAX_DEGREE] = {false};
    view->member_count++;
    view->peers = BASE_MAX(view->peers, record->peers);
    view->digest += identity;
    for (uint32_t port = 0; port < graph_degree(&self->claims.out, index); port++) {
        uint32_t e = graph_edge_at(&self->claims.out, index, port);
        const graph_edge *edge = &self->claims.edges[e];
        if (!self->records[edge->to]->member)
            continue;
        view->contested |= claimed[edge->link];
        view->own_contested |= claimed[edge->link] && record == self->own;
        claimed[edge->link] = true;
        if (record == self->own)
            view->own_edges[edge->link] = e;
        view->digest += base_mix(base_mix(identity + edge->link) + self->records[edge->to]->id);
    }
    memset(record->open, 0, sizeof record->open);
    for (uint32_t link = 0; link < record->out_count; link++) {
        record->open[link / 64] |= (uint64_t)!claimed[link] << link % 64;
        view->complete &= claimed[link];
    }
}

void census_evaluate(census *self, uint64_t now_us)
{
    size_t count = 0;
    const census_record *quitter = NULL;
    do {
        count = self->count;
        connect_claims(self);
        mark_members(self);
        quitter = find_quitter(self);
        forget_strangers(self, quitter, now_us);
    } while (self->count != count);
    self->view = (census_view){.complete = true, .quitter = quitter};
    memset(self->view.own_edges, 0xff, sizeof self->view.own_edges);
    uint64_t sum = 0;
    for (uint32_t i = 0; i < self->count; i++) {
        const census_record *record = self->records[i];
        sum += record->upstream ? base_mix(base_mix(record->id) + record->version) : 0;
        if (record->member)
            add_member(self, i);
    }
    self->view.table_digest = (uint16_t)(sum % UINT16_MAX + 1);
    self->changed = false;
}

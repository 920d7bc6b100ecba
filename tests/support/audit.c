#include "tests/support/audit.h"

#include "proto/node/node_state.h"

#include <string.h>

static void demand(audit *self, bool holds, const char *invariant)
{
    if (!holds && !self->breach.message[0])
        qudrc_fail(&self->breach, "%s", invariant);
}

void audit_free(audit *self)
{
    for (size_t i = 0; i < AUDIT_ENTRIES; i++)
        free(self->exchanges[i].mass);
}

static audit_entry *find(audit_entry *entries, size_t *count, uint64_t digest, uint32_t number)
{
    for (size_t i = *count; i > 0 && *count - i < AUDIT_ENTRIES; i--) {
        audit_entry *entry = &entries[(i - 1) % AUDIT_ENTRIES];
        if (entry->epoch == digest && entry->number == number)
            return entry;
    }
    audit_entry *entry = &entries[(*count)++ % AUDIT_ENTRIES];
    free(entry->mass);
    *entry = (audit_entry){.epoch = digest, .number = number};
    return entry;
}

/* Algorithm 2 counts in halves. */
static int64_t unit(const exchange *which)
{
    return which->engine == QUDRC_TREE ? 1 : 2;
}

static void count_in(audit *self, const epoch *current)
{
    const exchange *next = &current->solve->exchange;
    audit_entry *entry = find(self->exchanges, &self->exchange_count, current->digest,
                              current->exchanges.number + 1);
    if (!entry->mass) {
        entry->mass = base_alloc(2 * next->value_count, sizeof(int64_t));
        entry->floors = entry->mass + next->value_count;
    }
    for (size_t j = 0; j < next->value_count; j++)
        entry->mass[j] += unit(next) * next->values[j] + (next->remainder ? next->remainder[j] : 0);
    entry->entered++;
}

static void count_out(audit *self, const epoch *current)
{
    const exchange *last = &current->solve->exchange;
    int64_t nodes = current->network.node_count, weight = unit(last) * nodes;
    audit_entry *entry =
        find(self->exchanges, &self->exchange_count, current->digest, current->exchanges.number);
    demand(self, entry->entered == nodes, "an exchange ended before every node had entered it");
    if (entry->entered != nodes)
        return;
    bool first = entry->left++ == 0, all = entry->left == nodes;
    entry->weight += last->engine == QUDRC_TREE ? 1 : current->exchanges.fqac.weight;
    demand(self, !all || entry->weight == weight, "tokens were made or lost");
    for (size_t j = 0; j < last->value_count; j++) {
        if (first)
            entry->floors[j] =
                (entry->mass[j] - (entry->mass[j] % weight + weight) % weight) / weight;
        demand(self, last->values[j] == entry->floors[j], "an average is not the exact floor");
        if (!last->remainder)
            continue;
        entry->mass[j] -= last->remainder[j];
        demand(self, !all || entry->mass[j] == weight * entry->floors[j], "token mass changed");
    }
}

void audit_work(audit *self, sim_host *host)
{
    const epoch *current = host->node->current;
    if (current->exchanges.number > 0)
        count_out(self, current);
    qudrc_node_work(host->node);
    if (current->solve->next)
        count_in(self, current);
}

void audit_round(audit *self, const qudrc_round *round)
{
    audit_entry *entry = find(self->rounds, &self->round_count, round->epoch, round->round);
    uint64_t hash = base_hash(round->z, round->dimension * sizeof(double));
    demand(self, entry->entered++ == 0 || entry->z_hash == hash, "a round has two values of z");
    entry->z_hash = hash;
}

void audit_sent(audit *self, const sim_host *host, const uint8_t *datagram, size_t size)
{
    enum { LINK_AT = 1 + WIRE_BOOT_BYTES };
    uint8_t *last = self->last_nonce[host->index][datagram[LINK_AT]];
    demand(self, size <= QUDRC_MAX_DATAGRAM, "a datagram is too long");
    demand(self,
           memcmp(last, datagram, LINK_AT) != 0 || memcmp(last, datagram, WIRE_HEADER_BYTES) < 0,
           "a nonce did not advance");
    memcpy(last, datagram, WIRE_HEADER_BYTES);
}

void audit_polled(audit *self, const sim_host *host)
{
    const qudrc_node *node = host->node;
    demand(self, node->table.count <= CENSUS_MAX_RECORDS && node->in.count <= IN_LINK_MAX_LINKS,
           "a table is past its limit");
    if (!node->current)
        return;
    /* About D frames of this exchange and of the last. The largest is the metric's, or a text. */
    const averaging *exchanges = &node->current->exchanges;
    size_t n = node->options.problem.dimension;
    size_t frame_pieces = 1 + (27 * n * (n + 1) / 2 + 400) / STREAM_PIECE_BYTES;
    size_t limit = (2 * (size_t)exchanges->diameter + 4) * frame_pieces;
    for (uint32_t i = 0; i < exchanges->out_count + exchanges->in_count; i++)
        demand(self,
               exchanges->out[i].bytes <= limit * STREAM_PIECE_BYTES &&
                   exchanges->out[i].capacity <= BASE_MAX(2 * limit, 8),
               "a stream keeps too many frames");
}

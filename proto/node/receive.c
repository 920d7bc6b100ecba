#include "proto/node/receive.h"

static void reject(qudrc_node *node, qudrc_reject cause)
{
    node->rejected[cause]++;
}

static bool in_epoch(const qudrc_node *node, const in_link *link, uint32_t label)
{
    return node->current && label == node->current->label && link && link->port != GRAPH_NONE;
}

static in_links_order note(qudrc_node *node, in_link *link, const wire_header *header, size_t size,
                           uint64_t now_us)
{
    bool was_alive = link->alive;
    in_links_order order = in_links_note(&node->in, link, header, size, now_us);
    node->claims_stale |= link->alive != was_alive;
    return order;
}

static void accept_pieces(qudrc_node *node, const in_link *link, wire_reader *reader)
{
    stream_verdict verdict = stream_accept(&node->current->exchanges.in[link->port], reader);
    node->got_pieces |= verdict == STREAM_NEW;
    if (verdict == STREAM_TOO_FAR)
        reject(node, QUDRC_REJECT_LIMIT);
    else if (verdict == STREAM_MALFORMED)
        reject(node, QUDRC_REJECT_MALFORMED);
}

static void keep_early(qudrc_node *node, const wire_header *header, uint32_t label,
                       const wire_reader *reader)
{
    node_early_message *early = &node->early[node->early_count++ % NODE_EARLY_MESSAGES];
    early->header = *header;
    early->label = label;
    early->pieces.size = 0;
    base_append(&early->pieces, reader->next, (size_t)(reader->end - reader->next));
}

void receive_deliver_early(qudrc_node *node)
{
    for (size_t i = 0; i < node->early_count && i < NODE_EARLY_MESSAGES; i++) {
        const node_early_message *early = &node->early[i];
        const in_link *link = in_links_find(&node->in, &early->header);
        wire_reader reader = wire_read(early->pieces.data, early->pieces.size);
        if (in_epoch(node, link, early->label))
            accept_pieces(node, link, &reader);
        else
            reject(node, QUDRC_REJECT_EPOCH);
    }
    node->early_count = 0;
}

static void take_data(qudrc_node *node, const wire_header *header, wire_reader *reader, size_t size,
                      uint64_t now_us)
{
    in_link *link = in_links_find(&node->in, header);
    uint32_t label = (uint32_t)wire_get_between(reader, 1, UINT32_MAX);
    if (reader->failed)
        reject(node, QUDRC_REJECT_MALFORMED);
    else if (link && note(node, link, header, size, now_us) == IN_LINK_BEFORE)
        reject(node, QUDRC_REJECT_REPLAY);
    else if (in_epoch(node, link, label))
        accept_pieces(node, link, reader);
    else if (link && (!node->settled || node->table.changed))
        keep_early(node, header, label, reader);
    else
        reject(node, QUDRC_REJECT_EPOCH);
}

static void take_status(qudrc_node *node, const gossip_status *status, uint64_t now_us)
{
    gossip_status *own = &node->greetings.status;
    node->farewell_heard |= status->mood == GOSSIP_FAREWELL;
    if (status->pulse > own->pulse) {
        own->pulse = status->pulse;
        own->busy = status->busy <= node->current->network.node_count ? status->busy : 0;
        if (own->busy)
            pacer_excuse_stall(&node->current->pace, now_us);
        if (node->settled)
            node->active_us = now_us;
    }
}

static void take_greeting(qudrc_node *node, const wire_header *header, wire_reader *reader,
                          size_t size, uint64_t now_us)
{
    uint32_t token = 0;
    gossip_status status = gossip_read(reader, &token);
    if (reader->failed) {
        reject(node, QUDRC_REJECT_MALFORMED);
        return;
    }
    in_link *link = in_links_find(&node->in, header);
    bool is_new = !link;
    if (is_new && !(link = in_links_add(&node->in, header))) {
        reject(node, QUDRC_REJECT_LIMIT);
        return;
    }
    in_links_order order = note(node, link, header, size, now_us);
    if (order >= IN_LINK_BEFORE) {
        reject(node, QUDRC_REJECT_REPLAY);
        return;
    }
    /* Repeats have counters of their own, which do not tell whether they are the latest word. */
    if (is_new || (order == IN_LINK_NEWEST && !header->repeat)) {
        node->claims_stale |= link->token != token;
        link->token = token;
        link->idle = status.mood != GOSSIP_ACTIVE;
    }
    if (in_epoch(node, link, status.label))
        take_status(node, &status, now_us);
    while (wire_more(reader)) {
        if (!census_read(&node->table, reader, now_us)) {
            reject(node, reader->failed ? QUDRC_REJECT_MALFORMED : QUDRC_REJECT_LIMIT);
            return;
        }
    }
}

void qudrc_node_receive(qudrc_node *node, const uint8_t *datagram, size_t size, uint64_t now_us)
{
    uint8_t message[WIRE_MAX_MESSAGE];
    wire_header header;
    qudrc_reject cause;
    if (!wire_open(node->out.key, datagram, size, &header, message, &cause)) {
        reject(node, cause);
        return;
    }
    node->totals.datagrams_received++;
    node->totals.bytes_received += size;
    wire_reader reader = wire_read(message, size - WIRE_OVERHEAD);
    if (wire_get_between(&reader, WIRE_GREETING, WIRE_DATA) == WIRE_DATA)
        take_data(node, &header, &reader, size, now_us);
    else
        take_greeting(node, &header, &reader, size, now_us);
}

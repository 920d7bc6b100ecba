/* The union of the nodes' lines of text, passed to all. A pass takes two tree exchanges: how many
 * bytes each node has that are not yet listed, then those bytes from the first few such nodes. One
 * node speaks in the first pass, and twice as many in each later one, so that what all have is
 * said once, and N different lists take log N passes. */
#ifndef QUDRC_UNITE_H
#define QUDRC_UNITE_H

#include "proto/average/exchange.h"
#include "proto/base/names.h"

/* Start from {0}. */
typedef struct {
    uint32_t rank, node_count, speakers;
    bool sizes_known;
    base_buffer unsaid;
    name_list lines; /* each once, by the rank and order of its first speaker */
    bool too_long;   /* they would pass QUDRC_MAX_NAMES_BYTES, and are not all there */
    size_t size;     /* of the lines */
} uniting;

/* Prepares the first exchange. Every one of the node's lines is ended. */
void unite_start(uniting *self, const char *lines, uint32_t rank, uint32_t node_count,
                 exchange *next);

/* True once self->lines is the union; otherwise run the exchange and call again. */
bool unite_advance(uniting *self, exchange *last);

void unite_free(uniting *self);

#endif

/* Strongly connected digraphs for tests. */
#ifndef QUDRC_TESTS_SHAPE_H
#define QUDRC_TESTS_SHAPE_H

#include "proto/base/graph.h"

typedef enum {
    SHAPE_RING,
    SHAPE_COMPLETE,
    SHAPE_REGULAR,  /* a shuffled ring and random links, out-degree 4 where there is room */
    SHAPE_SPARSE,   /* a shuffled ring and a few random links, twins and loops among them */
    SHAPE_LOPSIDED, /* a chain in which nodes also send back to the first, so tokens pile up there
                     */
    SHAPE_KINDS
} shape_kind;

/* A node's links are numbered as its out-ports. */
void shape_make(graph *network, shape_kind kind, uint32_t node_count, uint64_t *random);

#endif

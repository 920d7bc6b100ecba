/* A strongly connected digraph, as every member derives it from the census. Searches visit edges in
 * their given order, so all members find the same routes. */
#ifndef QUDRC_GRAPH_H
#define QUDRC_GRAPH_H

#include "proto/base/base.h"

#define GRAPH_NONE UINT32_MAX

typedef struct {
    uint32_t from, to;
    uint32_t link; /* the sender's number for it */
} graph_edge;

/* The edges at node v are edges[list[i]] for start[v] <= i < start[v + 1]. */
typedef struct {
    uint32_t *start, *list;
} graph_index;

typedef struct {
    uint32_t node_count, edge_count;
    graph_edge *edges;
    graph_index out, in;
} graph;

typedef enum { GRAPH_FROM_ROOT, GRAPH_TO_ROOT } graph_direction;

/* Shortest paths between a root and all nodes. */
typedef struct {
    uint32_t *hops;  /* GRAPH_NONE where there is no path */
    uint32_t *via;   /* the edge that joins a node to its parent */
    uint32_t *order; /* the nodes found, nearest first */
    uint32_t found, depth;
} graph_tree;

void graph_init(graph *self, uint32_t node_count, const graph_edge *edges, uint32_t edge_count);
void graph_free(graph *self);

static inline uint32_t graph_degree(const graph_index *index, uint32_t node)
{
    return index->start[node + 1] - index->start[node];
}

/* A node's ports number its edges in one direction, from 0. */
static inline uint32_t graph_edge_at(const graph_index *index, uint32_t node, uint32_t port)
{
    return index->list[index->start[node] + port];
}

void graph_tree_init(graph_tree *tree, const graph *network);
void graph_tree_free(graph_tree *tree);
void graph_search(const graph *self, uint32_t root, graph_direction direction, graph_tree *tree);

uint32_t graph_diameter(const graph *self);

#endif

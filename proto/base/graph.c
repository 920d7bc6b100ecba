#include "proto/base/graph.h"

#include <string.h>

static graph_index index_edges(const graph *self, bool by_sender)
{
    graph_index index = {.start = base_alloc((size_t)self->node_count + 2, sizeof(uint32_t)),
                         .list = base_alloc(self->edge_count, sizeof(uint32_t))};
    /* A counting sort, with start[v + 1] as node v's cursor. */
    for (uint32_t e = 0; e < self->edge_count; e++)
        index.start[(by_sender ? self->edges[e].from : self->edges[e].to) + 2]++;
    for (uint32_t v = 0; v < self->node_count; v++)
        index.start[v + 2] += index.start[v + 1];
    for (uint32_t e = 0; e < self->edge_count; e++)
        index.list[index.start[(by_sender ? self->edges[e].from : self->edges[e].to) + 1]++] = e;
    return index;
}

void graph_init(graph *self, uint32_t node_count, const graph_edge *edges, uint32_t edge_count)
{
    self->node_count = node_count;
    self->edge_count = edge_count;
    self->edges = base_copy(edges, edge_count, sizeof *edges);
    self->out = index_edges(self, true);
    self->in = index_edges(self, false);
}

void graph_free(graph *self)
{
    free(self->edges);
    free(self->out.start);
    free(self->out.list);
    free(self->in.start);
    free(self->in.list);
    *self = (graph){0};
}

void graph_tree_init(graph_tree *tree, const graph *network)
{
    tree->hops = base_alloc(3 * (size_t)network->node_count, sizeof(uint32_t));
    tree->via = tree->hops + network->node_count;
    tree->order = tree->via + network->node_count;
}

void graph_tree_free(graph_tree *tree)
{
    free(tree->hops);
    *tree = (graph_tree){0};
}

void graph_search(const graph *self, uint32_t root, graph_direction direction, graph_tree *tree)
{
    const graph_index *index = direction == GRAPH_FROM_ROOT ? &self->out : &self->in;
    memset(tree->hops, 0xff, self->node_count * sizeof *tree->hops);
    tree->hops[root] = tree->depth = 0;
    tree->via[root] = GRAPH_NONE;
    tree->order[0] = root;
    tree->found = 1;
    for (uint32_t done = 0; done < tree->found && tree->found < self->node_count; done++) {
        uint32_t v = tree->order[done];
        for (uint32_t i = index->start[v]; i < index->start[v + 1]; i++) {
            const graph_edge *edge = &self->edges[index->list[i]];
            uint32_t next = direction == GRAPH_FROM_ROOT ? edge->to : edge->from;
            if (tree->hops[next] != GRAPH_NONE)
                continue;
            tree->hops[next] = tree->depth = tree->hops[v] + 1;
            tree->via[next] = index->list[i];
            tree->order[tree->found++] = next;
        }
    }
}

/* The nodes that some of 64 searches reached in their last step, and which searches those were. */
typedef struct {
    uint32_t count, *nodes;
    uint64_t *searches;
} frontier;

static void expand(const graph *self, uint64_t *reached, frontier *from, frontier *to)
{
    for (uint32_t k = 0; k < from->count; k++) {
        uint32_t v = from->nodes[k];
        for (uint32_t i = self->out.start[v]; i < self->out.start[v + 1]; i++) {
            uint32_t next = self->edges[self->out.list[i]].to;
            uint64_t news = from->searches[v] & ~reached[next];
            if (news && !to->searches[next])
                to->nodes[to->count++] = next;
            to->searches[next] |= news;
            reached[next] |= news;
        }
        from->searches[v] = 0;
    }
    from->count = 0;
}

/* A search from every node, 64 at a time, since every member has to do all of them. */
uint32_t graph_diameter(const graph *self)
{
    size_t n = self->node_count;
    uint64_t *reached = base_alloc(3 * n, sizeof *reached);
    uint32_t *nodes = base_alloc(2 * n, sizeof *nodes);
    frontier fronts[2] = {{0, nodes, reached + n}, {0, nodes + n, reached + 2 * n}};
    uint32_t diameter = 0;
    for (uint32_t first = 0; first < n; first += 64) {
        memset(reached, 0, n * sizeof *reached);
        for (uint32_t v = first; v < n && v < first + 64; v++) {
            reached[v] = fronts[0].searches[v] = UINT64_C(1) << (v - first);
            fronts[0].nodes[fronts[0].count++] = v;
        }
        for (uint32_t hops = 0; fronts[hops % 2].count; hops++) {
            diameter = BASE_MAX(diameter, hops);
            expand(self, reached, &fronts[hops % 2], &fronts[(hops + 1) % 2]);
        }
    }
    free(reached);
    free(nodes);
    return diameter;
}

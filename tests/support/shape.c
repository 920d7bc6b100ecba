#include "tests/support/shape.h"

enum { REGULAR_DEGREE = 4, LOPSIDED_RETURNS = 6 };

static uint32_t *ring_successors(uint32_t n, bool shuffled, uint64_t *random)
{
    uint32_t *next = base_alloc(n, sizeof *next);
    for (uint32_t v = 0; v < n; v++)
        next[v] = shuffled ? v : (v + 1) % n;
    /* Sattolo's shuffle gives one cycle. */
    for (uint32_t v = n - 1; shuffled && v > 0; v--) {
        uint32_t other = base_random_below(random, v), kept = next[v];
        next[v] = next[other];
        next[other] = kept;
    }
    return next;
}

static bool leads_to(const graph_edge *edges, uint32_t count, uint32_t to)
{
    for (uint32_t i = 0; i < count; i++)
        if (edges[i].to == to)
            return true;
    return false;
}

static uint32_t add_links(graph_edge *edges, shape_kind kind, uint32_t n, uint64_t *random)
{
    uint32_t from = edges[0].from, count = 1;
    uint32_t degree = kind == SHAPE_COMPLETE ? n - 1 : BASE_MIN(REGULAR_DEGREE, n - 1);
    while ((kind == SHAPE_COMPLETE || kind == SHAPE_REGULAR) && count < degree) {
        uint32_t to = base_random_below(random, n);
        if (to != from && !leads_to(edges, count, to)) {
            edges[count] = (graph_edge){from, to, count};
            count++;
        }
    }
    for (; kind == SHAPE_SPARSE && count < REGULAR_DEGREE && base_random_below(random, 2); count++)
        edges[count] = (graph_edge){from, base_random_below(random, n), count};
    /* Each link back halves the tokens that get further, so a long chain has only a few. */
    if (kind == SHAPE_LOPSIDED && from > 0 && from <= LOPSIDED_RETURNS && from < n - 1)
        edges[count++] = (graph_edge){from, 0, 1};
    return count;
}

void shape_make(graph *network, shape_kind kind, uint32_t node_count, uint64_t *random)
{
    uint32_t *next =
        ring_successors(node_count, kind == SHAPE_REGULAR || kind == SHAPE_SPARSE, random);
    size_t degree = kind == SHAPE_COMPLETE ? node_count : REGULAR_DEGREE;
    graph_edge *edges = base_alloc(node_count * degree, sizeof *edges);
    uint32_t count = 0;
    for (uint32_t from = 0; from < node_count; from++) {
        edges[count] = (graph_edge){from, next[from], 0};
        count += add_links(edges + count, kind, node_count, random);
    }
    graph_init(network, node_count, edges, count);
    free(edges);
    free(next);
}

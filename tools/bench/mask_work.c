/* mask_work NODES SEED: what masks add to a node's work. Runs the same tree exchanges among that
 * many nodes in one process, without masks and with them, and prints a node's mean CPU seconds and
 * frame bytes for each, a line for each repeat. The census, which would drown the difference, is
 * left out. */
#include "proto/average/averaging.h"

#include <sodium.h>
#include <stdio.h>
#include <time.h>

enum { DEGREE = 4, REPEATS = 3, EXCHANGES = 10, VALUES = 230, VALUE_BITS = 24 };

typedef struct {
    averaging exchanges;
    exchange next;
    uint64_t delivered[DEGREE]; /* pieces, by out-port */
} member;

/* A ring, and random links. */
static void make_graph(graph *network, uint32_t count, uint64_t random)
{
    graph_edge *edges = base_alloc(count, DEGREE * sizeof *edges);
    for (uint32_t e = 0; e < count * DEGREE; e++) {
        uint32_t from = e / DEGREE, link = e % DEGREE;
        uint32_t ahead = link ? 1 + base_random_below(&random, count - 1) : 1;
        edges[e] = (graph_edge){from, (from + ahead) % count, link};
    }
    graph_init(network, count, edges, count * DEGREE);
    free(edges);
}

/* Returns the bytes of the node's new frames. */
static uint64_t deliver(const graph *network, member *members, uint32_t from, base_buffer *message)
{
    uint64_t bytes = 0;
    for (uint32_t link = 0; link < DEGREE; link++) {
        const stream *out = &members[from].exchanges.out[link];
        uint32_t edge = from * DEGREE + link, to = network->edges[edge].to, port = 0;
        for (uint64_t *next = &members[from].delivered[link]; *next < out->end;) {
            while (graph_edge_at(&network->in, to, port) != edge)
                port++;
            message->size = 0;
            uint64_t first = *next;
            *next = stream_pack(out, first, out->end, message);
            wire_reader reader = wire_read(message->data, message->size);
            stream_accept(&members[to].exchanges.in[port], first, &reader);
            bytes += message->size;
        }
    }
    return bytes;
}

static uint64_t run_exchange(const graph *network, member *members, uint64_t *random)
{
    base_buffer message = {0};
    uint64_t bytes = 0;
    for (member *each = members; each < members + network->node_count; each++) {
        exchange_prepare(&each->next, QUDRC_TREE, VALUES, 0);
        exchange_expect(&each->next, 0, VALUES, VALUE_BITS);
        for (size_t j = 0; j < VALUES; j++)
            each->next.values[j] = (int64_t)base_random(random) >> (63 - VALUE_BITS);
        averaging_start(&each->exchanges, &each->next);
    }
    for (uint32_t v = 0, done = 0; done < network->node_count; v = (v + 1) % network->node_count) {
        if (!members[v].exchanges.current)
            continue;
        bytes += deliver(network, members, v, &message);
        averaging_state state = averaging_advance(&members[v].exchanges);
        assert(state != AVERAGING_BROKEN && state != AVERAGING_REFUSED);
        done += state == AVERAGING_DONE;
        bytes += deliver(network, members, v, &message);
    }
    base_buffer_free(&message);
    return bytes;
}

static void measure(const graph *network, member *members, bool masked, uint64_t random)
{
    uint32_t count = network->node_count;
    clock_t began = clock();
    for (uint32_t v = 0; masked && v < count; v++) {
        uint8_t chain[PARTNERS_KEY_BYTES];
        randombytes_buf(chain, sizeof chain);
        averaging_mask(&members[v].exchanges, chain);
    }
    uint64_t bytes = 0;
    for (int i = 0; i < EXCHANGES; i++)
        bytes += run_exchange(network, members, &random);
    for (uint32_t v = 0; v < count; v++) {
        masks_free(members[v].exchanges.masking);
        members[v].exchanges.masking = NULL;
    }
    printf("%g %g ", (double)(clock() - began) / CLOCKS_PER_SEC / count, (double)bytes / count);
}

int main(int argc, char **argv)
{
    unsigned long count = argc == 3 ? strtoul(argv[1], NULL, 10) : 0;
    if (count < QUDRC_MIN_MASKED_NODES || count > QUDRC_MAX_NODES || sodium_init() < 0) {
        fputs("usage: mask_work NODES SEED\n", stderr);
        return EXIT_FAILURE;
    }
    uint64_t seed = strtoull(argv[2], NULL, 10);
    graph network;
    make_graph(&network, (uint32_t)count, seed);
    member *members = base_alloc(count, sizeof *members);
    for (uint32_t v = 0; v < count; v++)
        averaging_init(&members[v].exchanges, &network, v, 0);
    for (int repeat = 0; repeat < REPEATS; repeat++) {
        measure(&network, members, false, seed);
        measure(&network, members, true, seed);
        putchar('\n');
    }
    for (uint32_t v = 0; v < count; v++) {
        averaging_free(&members[v].exchanges);
        exchange_free(&members[v].next);
    }
    free(members);
    graph_free(&network);
    return EXIT_SUCCESS;
}

/* Every engine against exact integer arithmetic, over streams that lose and repeat pieces. */
#include "proto/average/averaging.h"
#include "tests/support/shape.h"
#include "tests/support/suite.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { CASES_PER_TEST = 1000, EXCHANGES = 3, MAXIMA = 2, LONG_VECTOR = 1500 };
enum { MAX_IDLE_PASSES = 100 };

typedef struct {
    graph network;
    averaging *nodes;
    exchange *exchanges;
    int64_t *remainders; /* a vector per node */
    int64_t *sums;       /* what the floor should be taken of */
    size_t length;
    uint64_t seed, random;
} trial;

static uint32_t in_port(const graph *network, uint32_t edge)
{
    uint32_t port = 0;
    while (graph_edge_at(&network->in, network->edges[edge].to, port) != edge)
        port++;
    return port;
}

/* Offers all that a sender still keeps. A piece released too early is never seen again. */
static void carry(trial *self, uint32_t edge, base_buffer *message)
{
    const graph_edge *link = &self->network.edges[edge];
    const stream *out = &self->nodes[link->from].out[link->link];
    stream *in = &self->nodes[link->to].in[in_port(&self->network, edge)];
    for (uint64_t next = out->first; next < out->end;) {
        message->size = 0;
        next = stream_pack(out, next, out->end, message);
        wire_reader reader = wire_read(message->data, message->size);
        if (base_random_below(&self->random, 4) && stream_accept(in, &reader) > STREAM_KNOWN)
            ck_abort_msg("seed %" PRIu64 ": a piece was refused", self->seed);
    }
}

static void run_exchange(trial *self)
{
    base_buffer message = {0};
    uint32_t count = self->network.node_count;
    for (uint32_t v = 0; v < count; v++)
        averaging_start(&self->nodes[v], &self->exchanges[v]);
    for (uint32_t done = 0, idle_passes = 0; done < count;) {
        if (++idle_passes > MAX_IDLE_PASSES)
            ck_abort_msg("seed %" PRIu64 ": the exchange stands still", self->seed);
        for (uint32_t edge = 0; edge < self->network.edge_count; edge++)
            carry(self, edge, &message);
        for (uint32_t v = 0; v < count; v++) {
            averaging_state state =
                self->nodes[v].current ? averaging_advance(&self->nodes[v]) : AVERAGING_WAITING;
            if (state == AVERAGING_BROKEN)
                ck_abort_msg("seed %" PRIu64 ": a broken frame", self->seed);
            if (state != AVERAGING_WAITING)
                idle_passes = 0;
            done += state == AVERAGING_DONE;
        }
    }
    base_buffer_free(&message);
}

static int64_t exact_floor(int64_t sum, int64_t count)
{
    assert(count > 0);
    return (sum - ((sum % count) + count) % count) / count;
}

/* Small, large or at the limit; of either sign; and often with a sum that N divides. */
static void draw_column(trial *self, size_t j)
{
    uint32_t count = self->network.node_count, style = base_random_below(&self->random, 6);
    int64_t ranges[] = {1, 100, 100, 1000000, (int64_t)exchange_value_limit(count) - count, 0};
    int64_t range = ranges[self->length == LONG_VECTOR ? style % 3 : style];
    int64_t centre = style == 2 ? -100 : 0;
    for (uint32_t v = 0; v < count; v++) {
        int64_t value = centre + (int64_t)(base_random(&self->random) % (2 * range + 1)) - range;
        self->exchanges[v].values[j] = value;
        self->sums[j] += value;
    }
    if (base_random_below(&self->random, 3) == 0) {
        int64_t excess = self->sums[j] - exact_floor(self->sums[j], count) * count;
        self->exchanges[0].values[j] -= excess;
        self->sums[j] -= excess;
    }
}

static void check_exchange(trial *self, qudrc_averaging engine, bool carried)
{
    uint32_t count = self->network.node_count;
    int64_t largest[MAXIMA] = {INT64_MIN, INT64_MIN};
    for (uint32_t v = 0; v < count; v++) {
        exchange_prepare(&self->exchanges[v], engine, self->length, MAXIMA);
        self->exchanges[v].remainder = carried ? self->remainders + v * self->length : NULL;
        for (size_t k = 0; k < MAXIMA; k++) {
            self->exchanges[v].maxima[k] = (int64_t)base_random(&self->random) >> (60 * k);
            largest[k] = BASE_MAX(largest[k], self->exchanges[v].maxima[k]);
        }
    }
    for (size_t j = 0; j < self->length; j++)
        draw_column(self, j);
    run_exchange(self);
    for (size_t j = 0; j < self->length; j++) {
        int64_t expected = exact_floor(self->sums[j], count);
        for (uint32_t v = 0; v < count; v++)
            if (self->exchanges[v].values[j] != expected)
                ck_abort_msg("seed %" PRIu64 ": node %u has %" PRId64 ", not %" PRId64, self->seed,
                             v, self->exchanges[v].values[j], expected);
        self->sums[j] = carried ? self->sums[j] - expected * count : 0;
    }
    for (uint32_t v = 0; v < count; v++)
        ck_assert_msg(memcmp(self->exchanges[v].maxima, largest, sizeof largest) == 0,
                      "seed %" PRIu64 ": node %u has other maxima", self->seed, v);
}

static void run_trial(qudrc_averaging engine, uint64_t seed)
{
    trial self = {.seed = seed, .random = base_mix(seed)};
    uint32_t count = seed % 7 == 0 ? 2 : 2 + base_random_below(&self.random, seed % 50 ? 7 : 20);
    self.length = seed % 101 == 0 && count < 9 ? LONG_VECTOR : base_random_below(&self.random, 6);
    shape_make(&self.network, (shape_kind)(seed % SHAPE_KINDS), count, &self.random);
    self.nodes = base_alloc(count, sizeof *self.nodes);
    self.exchanges = base_alloc(count, sizeof *self.exchanges);
    self.remainders = base_alloc(count * self.length, sizeof(int64_t));
    self.sums = base_alloc(self.length, sizeof(int64_t));
    for (uint32_t v = 0; v < count; v++)
        averaging_init(&self.nodes[v], &self.network, v, base_random(&self.random));
    for (int i = 0; i < EXCHANGES; i++)
        check_exchange(&self, engine, seed % 2);
    for (uint32_t v = 0; v < count; v++) {
        averaging_free(&self.nodes[v]);
        exchange_free(&self.exchanges[v]);
    }
    graph_free(&self.network);
    free(self.nodes);
    free(self.exchanges);
    free(self.remainders);
    free(self.sums);
}

START_TEST(the_result_is_the_exact_floor)
{
    for (uint64_t seed = 0; seed < CASES_PER_TEST; seed++)
        run_trial((qudrc_averaging)_i, (uint64_t)_i * CASES_PER_TEST + seed);
}
END_TEST

START_TEST(the_diameter_is_the_deepest_search)
{
    for (uint64_t seed = 0; seed < 100; seed++) {
        uint64_t random = seed;
        graph network;
        graph_tree paths;
        uint32_t count = 2 + base_random_below(&random, 127), deepest = 0;
        shape_make(&network, (shape_kind)(seed % SHAPE_KINDS), count, &random);
        graph_tree_init(&paths, &network);
        for (uint32_t root = 0; root < count; root++) {
            graph_search(&network, root, GRAPH_TO_ROOT, &paths);
            deepest = BASE_MAX(deepest, paths.depth);
        }
        ck_assert_msg(graph_diameter(&network) == deepest, "seed %" PRIu64, seed);
        ck_assert(seed % SHAPE_KINDS != SHAPE_RING || deepest == count - 1);
        ck_assert(seed % SHAPE_KINDS != SHAPE_COMPLETE || deepest == 1);
        graph_tree_free(&paths);
        graph_free(&network);
    }
}
END_TEST

START_TEST(a_size_is_rounded_up_by_at_most_a_sixteenth)
{
    uint64_t random = 1;
    for (int i = 0; i < 2000; i++) {
        double size = ldexp(1 + base_random_unit(&random), i - 1000);
        double coded = exchange_decode_size(exchange_encode_size(size));
        ck_assert(coded >= size && coded <= size * 17 / 16);
    }
    ck_assert(exchange_decode_size(exchange_encode_size(0)) == 0);
    ck_assert(exchange_encode_size(0) < exchange_encode_size(0x1p-1074));
    ck_assert(isinf(exchange_decode_size(exchange_encode_size(NAN))));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("averaging", &tests);
    tcase_add_loop_test(tests, the_result_is_the_exact_floor, QUDRC_FQAC, QUDRC_TREE + 1);
    tcase_add_test(tests, the_diameter_is_the_deepest_search);
    tcase_add_test(tests, a_size_is_rounded_up_by_at_most_a_sixteenth);
    return suite;
}

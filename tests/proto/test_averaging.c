/* Every engine against exact integer arithmetic, with and without masks, over streams that lose and
 * repeat pieces. */
#include "proto/average/averaging.h"
#include "proto/average/packing.h"
#include "tests/support/shape.h"
#include "tests/support/suite.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

enum { CASES_PER_TEST = 1000, MASKED_CASES = 150, EXCHANGES = 3, MAXIMA = 4, LONG_VECTOR = 1500 };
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
        uint64_t first = next;
        next = stream_pack(out, next, out->end, message);
        wire_reader reader = wire_read(message->data, message->size);
        if (base_random_below(&self->random, 4) && stream_accept(in, first, &reader) > STREAM_KNOWN)
            ck_abort_msg("seed %" PRIu64 ": a piece was refused", self->seed);
    }
}

/* Returns the number of nodes that refused it. */
static uint32_t run_exchange(trial *self)
{
    base_buffer message = {0};
    uint32_t count = self->network.node_count, refused = 0;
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
            if (state == AVERAGING_REFUSED)
                self->nodes[v].current = NULL;
            refused += state == AVERAGING_REFUSED;
            done += state == AVERAGING_DONE || state == AVERAGING_REFUSED;
        }
    }
    base_buffer_free(&message);
    return refused;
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
    int64_t limit = (int64_t)exchange_value_limit(count) / (self->exchanges[0].whole ? count : 1);
    int64_t ranges[] = {1, 100, 100, 1000000, limit - count, 0};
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
    bool whole = !carried && base_random_below(&self->random, 2);
    bool sized = base_random_below(&self->random, 2), flagged = base_random_below(&self->random, 2);
    int64_t largest[MAXIMA] = {INT64_MIN, INT64_MIN, INT64_MIN, INT64_MIN};
    for (uint32_t v = 0; v < count; v++) {
        exchange_prepare(&self->exchanges[v], engine, self->length, MAXIMA);
        self->exchanges[v].whole = whole;
        self->exchanges[v].remainder = carried ? self->remainders + v * self->length : NULL;
        for (size_t k = 0; k < MAXIMA; k++) {
            self->exchanges[v].maxima[k] = (int64_t)base_random(&self->random) >> (k ? 56 + k : 0);
            if (k == MAXIMA - 1)
                self->exchanges[v].maxima[k] = base_random_below(&self->random, 16) / 5;
            largest[k] = BASE_MAX(largest[k], self->exchanges[v].maxima[k]);
        }
    }
    for (size_t j = 0; j < self->length; j++)
        draw_column(self, j);
    for (uint32_t v = 0; sized && v < count; v++)
        exchange_mark_sizes(&self->exchanges[v], 1, MAXIMA - 2);
    for (uint32_t v = 0; flagged && v < count; v++)
        exchange_mark_flags(&self->exchanges[v], MAXIMA - 1, 1);
    /* Guesses that are right, wrong, or for only some of the values. */
    size_t first = base_random_below(&self->random, 2) ? self->length / 2 : 0;
    int bits = (int)base_random_below(&self->random, 100);
    for (uint32_t v = 0; v < count; v++)
        exchange_expect(&self->exchanges[v], first, self->length - first, bits);
    ck_assert_uint_eq(run_exchange(self), 0);
    for (size_t j = 0; j < self->length; j++) {
        int64_t expected = exact_floor(self->sums[j], whole ? 1 : count);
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

static void open_trial(trial *self, uint32_t count, bool masked)
{
    shape_make(&self->network, (shape_kind)(self->seed % SHAPE_KINDS), count, &self->random);
    self->nodes = base_alloc(count, sizeof *self->nodes);
    self->exchanges = base_alloc(count, sizeof *self->exchanges);
    self->remainders = base_alloc(count * self->length, sizeof(int64_t));
    self->sums = base_alloc(self->length, sizeof(int64_t));
    for (uint32_t v = 0; v < count; v++) {
        uint64_t chain[PARTNERS_KEY_BYTES / 8] = {self->seed, v};
        averaging_init(&self->nodes[v], &self->network, v, base_random(&self->random));
        if (masked)
            averaging_mask(&self->nodes[v], (uint8_t *)chain);
    }
}

static void close_trial(trial *self)
{
    for (uint32_t v = 0; v < self->network.node_count; v++) {
        averaging_free(&self->nodes[v]);
        exchange_free(&self->exchanges[v]);
    }
    graph_free(&self->network);
    free(self->nodes);
    free(self->exchanges);
    free(self->remainders);
    free(self->sums);
}

static void run_trial(qudrc_averaging engine, uint64_t seed, bool masked)
{
    trial self = {.seed = seed, .random = base_mix(seed)};
    uint32_t count = seed % 7 == 0 ? 2 : 2 + base_random_below(&self.random, seed % 50 ? 7 : 20);
    self.length = seed % 101 == 0 && count < 9 ? LONG_VECTOR : base_random_below(&self.random, 6);
    open_trial(&self, count + masked, masked);
    for (int i = 0; i < EXCHANGES; i++)
        check_exchange(&self, engine, seed % 2);
    close_trial(&self);
}

START_TEST(the_result_is_the_exact_floor)
{
    for (uint64_t seed = 0; seed < CASES_PER_TEST; seed++)
        run_trial((qudrc_averaging)_i, (uint64_t)_i * CASES_PER_TEST + seed, false);
}
END_TEST

START_TEST(masks_change_no_result)
{
    for (uint64_t seed = 0; seed < MASKED_CASES; seed++)
        run_trial((qudrc_averaging)_i, (uint64_t)_i * MASKED_CASES + seed, true);
}
END_TEST

/* Around the size from which a node no longer pairs with all others, and on every shape. */
START_TEST(a_node_has_sixteen_partners_or_all_others)
{
    static const uint32_t counts[] = {3, 16, 17, 18, 19, 33, 34, 70};
    trial self = {.seed = (uint64_t)_i, .random = base_mix((uint64_t)_i), .length = 30};
    uint32_t count = counts[_i];
    open_trial(&self, count, true);
    check_exchange(&self, QUDRC_TREE, true);
    for (uint32_t v = 0; v < count; v++) {
        const partners *keys = &self.nodes[v].masking->keys;
        ck_assert_uint_eq(keys->count, BASE_MIN(count - 1, 16));
        ck_assert_mem_eq(keys->secret_key, (uint8_t[PARTNERS_KEY_BYTES]){0}, PARTNERS_KEY_BYTES);
        for (uint32_t i = 0; i < keys->count; i++)
            for (uint32_t k = 0; k < i; k++)
                ck_assert_mem_ne(keys->list[i].seed, keys->list[k].seed, PARTNERS_KEY_BYTES);
    }
    close_trial(&self);
}
END_TEST

START_TEST(a_long_vector_is_masked_in_several_turns)
{
    trial self = {.seed = 1, .random = 1, .length = 40 * PARTNERS_RUN + 1};
    open_trial(&self, 3, true);
    check_exchange(&self, QUDRC_TREE, false);
    close_trial(&self);
}
END_TEST

/* Four nodes: 2^61 - 1 each is the most that 64 bits hold. One more could wrap. */
START_TEST(a_sum_that_could_pass_the_modulus_is_refused)
{
    for (int64_t excess = 0; excess <= 1; excess++) {
        trial self = {.length = 2};
        int64_t high = (INT64_C(1) << 61) - 1 + excess, low = -(INT64_C(1) << 61);
        open_trial(&self, 4, true);
        for (uint32_t v = 0; v < 4; v++) {
            exchange_prepare(&self.exchanges[v], (qudrc_averaging)_i, self.length, 0);
            self.exchanges[v].values[0] = high;
            self.exchanges[v].values[1] = low;
        }
        ck_assert_int_eq(run_exchange(&self), 4 * excess);
        ck_assert_int_eq(self.exchanges[0].values[0], high);
        ck_assert_int_eq(self.exchanges[0].values[1], low);
        ck_assert(!excess || strstr(self.nodes[0].refusal, "modulus"));
        close_trial(&self);
    }
}
END_TEST

START_TEST(masks_that_do_not_cancel_give_no_result)
{
    trial self = {.seed = 3, .random = 3, .length = 4};
    open_trial(&self, 5, true);
    check_exchange(&self, (qudrc_averaging)_i, false);
    self.nodes[2].masking->keys.list[0].seed[0] ^= 1;
    for (uint32_t v = 0; v < 5; v++)
        exchange_prepare(&self.exchanges[v], (qudrc_averaging)_i, self.length, 0);
    ck_assert_uint_eq(run_exchange(&self), 5);
    ck_assert(strstr(self.nodes[0].refusal, "do not cancel"));
    close_trial(&self);
}
END_TEST

START_TEST(a_reported_size_comes_back_as_a_power_of_two)
{
    trial self = {0};
    open_trial(&self, 3, true);
    for (uint32_t v = 0; v < 3; v++) {
        exchange_prepare(&self.exchanges[v], QUDRC_TREE, 0, 1);
        exchange_mark_reported_size(&self.exchanges[v], 0);
        self.exchanges[v].maxima[0] = exchange_encode_size(0.15 * v);
    }
    run_exchange(&self);
    ck_assert(exchange_decode_size(self.exchanges[0].maxima[0]) == 0.5);
    close_trial(&self);
}
END_TEST

/* ---- Hidden maxima, and a node that abstains ---- */

static const exchange_range hidden_range = {-1100, 1024, 4};

/* At either end, anywhere, or near the last one. */
static int64_t draw_maximum(trial *self, int64_t last)
{
    int64_t span = hidden_range.highest - hidden_range.lowest + 1;
    int64_t choices[] = {hidden_range.lowest, hidden_range.highest,
                         hidden_range.lowest + base_random_below(&self->random, (uint32_t)span),
                         last - 3 + base_random_below(&self->random, 7)};
    uint32_t style = base_random_below(&self->random, 8);
    return BASE_MAX(hidden_range.lowest,
                    BASE_MIN(choices[BASE_MIN(style, 3)], hidden_range.highest));
}

/* `largest` holds the last exchange's. The first maximum is a visible one. */
static void check_hidden(trial *self, int64_t *largest, size_t count)
{
    uint32_t nodes = self->network.node_count;
    for (uint32_t v = 0; v < nodes; v++) {
        exchange_prepare(&self->exchanges[v], QUDRC_TREE, self->length, 1 + count);
        exchange_hide_maxima(&self->exchanges[v], count, hidden_range);
    }
    for (size_t k = 0; k <= count; k++) {
        largest[k] = draw_maximum(self, largest[k]);
        uint32_t holder = base_random_below(&self->random, nodes);
        for (uint32_t v = 0; v < nodes; v++) {
            int64_t less = v == holder ? 0 : base_random_below(&self->random, 3);
            self->exchanges[v].maxima[k] = BASE_MAX(largest[k] - less * less, hidden_range.lowest);
        }
    }
    ck_assert_uint_eq(run_exchange(self), 0);
    for (uint32_t v = 0; v < nodes; v++)
        ck_assert_msg(memcmp(self->exchanges[v].maxima, largest, (1 + count) * sizeof *largest) ==
                          0,
                      "seed %" PRIu64 ": node %u has other maxima", self->seed, v);
}

/* Dozens of these searches meet a sum that is zero by chance. */
START_TEST(hidden_maxima_are_exact)
{
    for (uint64_t seed = 0; seed < MASKED_CASES; seed++) {
        trial self = {.seed = seed, .random = base_mix(seed), .length = seed % 3 == 0};
        int64_t largest[LONG_VECTOR] = {0};
        open_trial(&self, 3 + base_random_below(&self.random, 3), true);
        for (int i = 0; i < EXCHANGES; i++)
            check_hidden(&self, largest,
                         1 + base_random_below(&self.random, seed % 30 ? 15 : LONG_VECTOR - 1));
        close_trial(&self);
    }
}
END_TEST

/* The sum of the first test of the exchanges, which go no further. */
static int64_t first_test(trial *self)
{
    uint64_t sum = 0;
    unsigned width = 0;
    for (uint32_t v = 0; v < self->network.node_count; v++) {
        masks *masking = self->nodes[v].masking;
        ck_assert(masks_begin(masking, &self->exchanges[v]));
        ck_assert_int_eq(masks_advance(masking), MASKS_PASS);
        sum += (uint64_t)masking->pass.values[0];
        width = masking->widths[0];
    }
    ck_assert_uint_gt(width, 0);
    return (int64_t)packing_low_bits(sum, width);
}

/* A count would single out a small shard among large ones. */
START_TEST(a_test_does_not_tell_how_many_nodes_pass_it)
{
    enum { TRIES = 2000, BINS = 16 };
    trial self = {.seed = 1, .random = 1, .length = 1};
    unsigned bins[BINS] = {0};
    open_trial(&self, 3, true);
    check_exchange(&self, QUDRC_TREE, false);
    for (int i = 0; i < TRIES; i++) {
        for (uint32_t v = 0; v < 3; v++) {
            exchange_prepare(&self.exchanges[v], QUDRC_TREE, 0, 1);
            exchange_hide_maxima(&self.exchanges[v], 1, (exchange_range){0, 1, 0});
            self.exchanges[v].maxima[0] = (int)v < _i;
        }
        bins[first_test(&self) % BINS]++;
    }
    for (int k = 0; k < BINS; k++)
        ck_assert_double_eq_tol(bins[k], _i ? TRIES / BINS : k ? 0 : TRIES, _i ? 50 : 0.5);
    close_trial(&self);
}
END_TEST

/* Of three nodes, each of the other two could otherwise take its own share from the result. */
START_TEST(a_node_that_abstains_spoils_the_result)
{
    trial self = {.seed = 1, .random = 1, .length = 30};
    open_trial(&self, 3, true);
    for (uint32_t v = 0; v < 3; v++) {
        exchange *next = &self.exchanges[v];
        exchange_prepare(next, (qudrc_averaging)_i, self.length, 1);
        exchange_hide_maxima(next, 1, hidden_range);
        next->whole = true;
        next->abstains = v == 1;
        for (size_t j = 0; !next->abstains && j < self.length; j++)
            next->values[j] = 1000000;
    }
    ck_assert_uint_eq(run_exchange(&self), 0);
    for (size_t j = 0; j < self.length; j++)
        ck_assert_int_gt(llabs(self.exchanges[0].values[j] - 2000000), 100);
    ck_assert_int_eq(self.exchanges[0].maxima[0], hidden_range.highest);
    close_trial(&self);
}
END_TEST

/* ---- Frames, graphs and sizes ---- */

static bool reads_back(const base_buffer *frame, size_t size, const int64_t *values, size_t count)
{
    int64_t *got = base_alloc(count, sizeof *got);
    wire_reader reader = wire_read(base_text(frame), size);
    packing_get(&reader, got, count);
    bool same = wire_consumed(&reader) && memcmp(got, values, count * sizeof *got) == 0;
    free(got);
    return same;
}

START_TEST(a_packed_vector_reads_back_and_a_cut_one_does_not)
{
    int64_t values[2100];
    for (uint64_t seed = 0; seed < 600; seed++) {
        uint64_t random = seed;
        size_t count = base_random_below(&random, seed % 4 ? 40 : BASE_COUNT(values));
        uint32_t width = 0;
        for (size_t j = 0; j < count; j++) {
            width = base_random_below(&random, 20) ? width : base_random_below(&random, 65);
            values[j] = width ? packing_signed(base_random(&random), width) : 0;
        }
        base_buffer frame = {0};
        packing_put(&frame, values, count);
        ck_assert_msg(reads_back(&frame, frame.size, values, count), "seed %" PRIu64, seed);
        ck_assert_msg(!count || !reads_back(&frame, frame.size - 1, values, count), "seed %" PRIu64,
                      seed);
        base_buffer_free(&frame);
    }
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
    tcase_add_loop_test(tests, masks_change_no_result, QUDRC_FQAC, QUDRC_TREE + 1);
    tcase_add_loop_test(tests, a_node_has_sixteen_partners_or_all_others, 0, 8);
    tcase_add_test(tests, a_long_vector_is_masked_in_several_turns);
    tcase_add_loop_test(tests, a_sum_that_could_pass_the_modulus_is_refused, QUDRC_FQAC,
                        QUDRC_TREE + 1);
    tcase_add_loop_test(tests, masks_that_do_not_cancel_give_no_result, QUDRC_FQAC, QUDRC_TREE + 1);
    tcase_add_test(tests, a_reported_size_comes_back_as_a_power_of_two);
    tcase_add_test(tests, hidden_maxima_are_exact);
    tcase_add_loop_test(tests, a_test_does_not_tell_how_many_nodes_pass_it, 0, 4);
    tcase_add_loop_test(tests, a_node_that_abstains_spoils_the_result, QUDRC_FQAC, QUDRC_TREE + 1);
    tcase_add_test(tests, a_packed_vector_reads_back_and_a_cut_one_does_not);
    tcase_add_test(tests, the_diameter_is_the_deepest_search);
    tcase_add_test(tests, a_size_is_rounded_up_by_at_most_a_sixteenth);
    return suite;
}

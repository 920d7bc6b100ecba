/* A member that has the cluster's key records all datagrams of a simulated cluster, and tries to
 * work out each node's column sums. On a complete graph, every node but the root is a leaf of the
 * tree. */
#include "proto/average/packing.h"
#include "proto/node/node_state.h"
#include "tests/support/program.h"
#include "tests/support/suite.h"
#include "tools/qudrc/sim/folder.h"

#include <math.h>
#include <string.h>

enum {
    NODES = 4,
    COLUMNS = 9, /* the intercept last */
    ENTRIES = COLUMNS * (COLUMNS + 1) / 2,
    MOST_MAXIMA = 8,
    MOST_LIMBS = 8,
    RUNS = 20,
    BINS = 16,
};

#define CHI_SQUARE_LIMIT 56.5 /* with 15 degrees of freedom, passed once in a million times */

/* What the listener has of one node. */
typedef struct {
    stream links[NODES - 1];
    bool has_hessian;
    int64_t hessian[ENTRIES]; /* its first frame of that length */
    unsigned width;           /* of those, if they are residues */
    /* Not from the wire: what this node's partners know together. */
    partners seeds;
    uint32_t pass;
} record;

typedef struct {
    bool masked;
    const uint8_t *key;
    stream_pool pool;
    record nodes[NODES];
    bool has_scales;
    int64_t scales[COLUMNS]; /* the largest exponents heard */
    unsigned token_bins[BINS];
} listener;

static listener tap;
static double column_sums[NODES][COLUMNS];

/* ---- The cluster ---- */

static void make_cluster(void)
{
    RUN(0, "qudrc", "init", sandbox_path("c"), "--nodes=4", "--topology=complete",
        "--set=cost.type=least_squares", "--set=cost.data=shard.csv", "--set=node.trace=");
    uint64_t random = 1;
    for (int v = 0; v < NODES; v++) {
        base_buffer text = {0};
        base_printf(&text, "a,b,c,d,e,f,g,h,y\n");
        for (int row = 0; row < 20 + v; row++) {
            for (int j = 0; j < COLUMNS; j++) {
                int cell = (int)base_random_below(&random, 100 * (j + 1)) - 30;
                base_printf(&text, "%d%c", cell, j < COLUMNS - 1 ? ',' : '\n');
                column_sums[v][j] += j < COLUMNS - 1 ? cell : 1;
            }
        }
        sandbox_write(sandbox_path("c/node-%d/shard.csv", v + 1), text.data);
        base_buffer_free(&text);
    }
}

/* ---- Reading frames, by docs/protocol.md ---- */

static bool skip_maxima(wire_reader *reader, size_t count)
{
    int64_t maxima[MOST_MAXIMA];
    packing_get(reader, maxima, count);
    return !reader->failed;
}

/* The scales are the last of a frame that has only maxima, a few more than there are columns. */
static void read_scales(wire_reader frame)
{
    int64_t maxima[COLUMNS + MOST_MAXIMA];
    for (size_t riders = 1; riders <= MOST_MAXIMA; riders++) {
        wire_reader reader = frame;
        packing_get(&reader, maxima, riders + COLUMNS);
        /* Unlike the first exchange's, the riders are all zero. */
        if (!wire_consumed(&reader) || maxima[0] || maxima[1] || maxima[riders] <= 0)
            continue;
        for (size_t j = 0; j < COLUMNS; j++)
            tap.scales[j] = BASE_MAX(tap.scales[j], maxima[riders + j]);
        tap.has_scales = true;
        return;
    }
}

/* The residues are followed by 32 bits and a few more for counts, and fill one byte string. */
static bool read_residues(wire_reader reader, record *node)
{
    size_t size = 0;
    wire_reader string = reader;
    wire_get_bytes(&string, SIZE_MAX, &size);
    if (!wire_consumed(&string) || size < ENTRIES || size > 8 * ENTRIES)
        return false;
    uint8_t widths[ENTRIES];
    node->width = (unsigned)(8 * size - 32) / ENTRIES;
    memset(widths, (int)node->width, sizeof widths);
    packing_get_residues(&reader, node->hessian, widths, ENTRIES);
    return true;
}

static bool read_hessian(wire_reader frame, record *node)
{
    for (size_t maxima = 1; maxima <= MOST_MAXIMA; maxima++) {
        wire_reader reader = frame;
        if (!skip_maxima(&reader, maxima))
            continue;
        if (tap.masked && read_residues(reader, node))
            return true;
        packing_get(&reader, node->hessian, ENTRIES);
        if (wire_consumed(&reader))
            return true;
    }
    return false;
}

/* The first frame of a walk has flags 1 and 2, and as its bounds 2N times the node's own values, or
 * under masks their limbs. */
static void read_first_bounds(wire_reader frame)
{
    int64_t flags = wire_get_between(&frame, 0, 15), bounds[MOST_LIMBS * COLUMNS];
    if (frame.failed || flags % 8 != 3 || !skip_maxima(&frame, !tap.masked))
        return;
    for (size_t count = COLUMNS; count <= MOST_LIMBS * COLUMNS; count += COLUMNS) {
        wire_reader reader = frame;
        packing_get(&reader, bounds, count);
        bool own = flags > 8 ? !reader.failed : wire_consumed(&reader);
        for (size_t j = 0; j < count; j++)
            own &= bounds[j] % (2 * NODES) == 0;
        for (size_t j = 0; own && j < COLUMNS; j++)
            tap.token_bins[(uint64_t)(bounds[j] / (2 * NODES)) % BINS]++;
        if (own)
            return;
    }
}

static void read_frame(const sim_host *host, size_t link, const base_buffer *bytes)
{
    record *node = &tap.nodes[host->index];
    wire_reader frame = wire_read(base_text(bytes), bytes->size);
    if (node->has_hessian) {
        if (link == 0)
            read_first_bounds(frame);
    } else if (tap.has_scales && read_hessian(frame, node)) {
        const masks *masking = host->node->current->exchanges.masking;
        node->has_hessian = true;
        node->seeds = masking ? masking->keys : (partners){0};
        node->pass = masking ? masking->pass_count : 0;
    } else {
        read_scales(frame);
    }
}

static void overhear(void *self, sim_host *host, size_t link, const uint8_t *datagram, size_t size)
{
    (void)self;
    uint8_t message[WIRE_MAX_MESSAGE];
    wire_header header;
    qudrc_reject cause;
    ck_assert(wire_open(tap.key, datagram, size, &header, message, &cause));
    wire_reader body = wire_read(message, size - WIRE_OVERHEAD);
    envelope cover = envelope_read(&body);
    stream *pieces = &tap.nodes[host->index].links[link];
    pieces->pool = &tap.pool;
    if (cover.data)
        stream_accept(pieces, cover.number, &body);
    base_buffer frame = {0};
    while (stream_take(pieces, &frame))
        read_frame(host, link, &frame);
    base_buffer_free(&frame);
}

static void listen_to_run(bool masked, uint64_t seed)
{
    sim_folder folder;
    qudrc_error error;
    text_list settings = {0};
    text_list_add(&settings, masked ? "cluster.privacy=masked" : "cluster.privacy=none");
    ck_assert_msg(sim_folder_load(&folder, sandbox_path("c"), &settings, seed,
                                  &(sim_faults){.delay_us = 1000}, &error),
                  "%s", error.message);
    tap = (listener){.masked = masked, .key = folder.setups[0]->options.key};
    folder.world->observer.sent = overhear;
    ck_assert(sim_folder_run(&folder, &error));
    ck_assert_str_eq(emit_get_text(folder.result.report, "status"), "converged");
    for (record *node = tap.nodes; node < tap.nodes + NODES; node++) {
        ck_assert(node->has_hessian);
        for (size_t link = 0; link < NODES - 1; link++)
            stream_free(&node->links[link]);
    }
    stream_pool_free(&tap.pool);
    sim_folder_free(&folder);
    text_list_free(&settings);
}

/* ---- The attack ---- */

/* The Hessian's coordinates are the columns in reverse, so each of its rows starts with a column's
 * sum, in that column's scale. Its corner is the number of rows, which is small and is tried out.
 */
static bool gives_column_sums(const int64_t *entries, int v)
{
    bool found = false;
    for (int rows = 1; rows <= 100 && !found; rows++) {
        found = entries[0] != 0;
        for (int i = 0, j = COLUMNS - 1; found && i < COLUMNS; i++, j--) {
            int entry = i * (i + 1) / 2;
            double mean = ldexp((double)entries[entry] / (double)entries[0],
                                (int)(tap.scales[j] - tap.scales[COLUMNS - 1]));
            found = fabs(mean * rows - column_sums[v][j]) < 0.01;
        }
    }
    return found;
}

static bool is_exposed(int v, bool with_seeds)
{
    const record *node = &tap.nodes[v];
    int64_t values[ENTRIES], mask[ENTRIES] = {0};
    uint8_t widths[ENTRIES];
    memset(widths, (int)node->width, sizeof widths);
    if (with_seeds)
        partners_mask(&node->seeds, node->pass, 0, widths, mask, ENTRIES);
    for (size_t k = 0; k < ENTRIES; k++)
        values[k] = packing_signed((uint64_t)wrap_subtract(node->hessian[k], mask[k]),
                                   node->width ? node->width : 64);
    return gives_column_sums(values, v);
}

static int count_exposed(bool with_seeds)
{
    int exposed = 0;
    for (int v = 0; v < NODES; v++)
        exposed += is_exposed(v, with_seeds);
    return exposed;
}

START_TEST(without_masks_every_leaf_is_exposed)
{
    make_cluster();
    listen_to_run(false, 1);
    ck_assert_int_eq(count_exposed(false), NODES - 1);
}
END_TEST

/* That the seeds expose them shows that the listener reads the masked frames aright. */
START_TEST(with_masks_none_is_unless_all_partners_pool_their_secrets)
{
    make_cluster();
    listen_to_run(true, 1);
    ck_assert_int_eq(count_exposed(false), 0);
    ck_assert_int_eq(count_exposed(true), NODES - 1);
}
END_TEST

/* ---- Uniformity ---- */

static double chi_square(const unsigned *bins)
{
    double total = 0, statistic = 0;
    for (int k = 0; k < BINS; k++)
        total += bins[k];
    ck_assert_double_ge(total, 50 * BINS);
    for (int k = 0; k < BINS; k++)
        statistic += pow(bins[k] - total / BINS, 2) / (total / BINS);
    return statistic;
}

/* Counts the leaves' values by each four neighbouring bits. Returns at how many places. */
static unsigned count_bits(unsigned bins[][BINS])
{
    unsigned places = 0;
    for (int v = 0; v < NODES; v++) {
        const record *node = &tap.nodes[v];
        if (!is_exposed(v, tap.masked))
            continue; /* the root, which sends the cluster's sums */
        places = (tap.masked ? node->width : 32) - 3;
        for (unsigned place = 0; place < places; place++)
            for (size_t k = 0; k < ENTRIES; k++)
                bins[place][((uint64_t)node->hessian[k] >> place) % BINS]++;
    }
    return places;
}

/* Every run has the same data, so masks that served again would fail this as no masks do. */
START_TEST(only_masked_values_are_uniform)
{
    bool masked = _i;
    unsigned tree_bins[64][BINS] = {{0}}, token_bins[BINS] = {0}, places = 0;
    make_cluster();
    for (uint64_t seed = 1; seed <= RUNS; seed++) {
        listen_to_run(masked, seed);
        places = count_bits(tree_bins);
        for (int k = 0; k < BINS; k++)
            token_bins[k] += tap.token_bins[k];
    }
    ck_assert_uint_ge(places, 20);
    for (unsigned place = 0; place < places; place++)
        ck_assert_msg((chi_square(tree_bins[place]) < CHI_SQUARE_LIMIT) == masked,
                      "from bit %u, chi-square is %g", place, chi_square(tree_bins[place]));
    ck_assert_msg((chi_square(token_bins) < CHI_SQUARE_LIMIT) == masked,
                  "in the walk, chi-square is %g", chi_square(token_bins));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("eavesdropping", &tests);
    tcase_add_test(tests, without_masks_every_leaf_is_exposed);
    tcase_add_test(tests, with_masks_none_is_unless_all_partners_pool_their_secrets);
    tcase_add_loop_test(tests, only_masked_values_are_uniform, 0, 2);
    return suite;
}

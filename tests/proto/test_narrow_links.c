/* Narrow, bursty and reordering links in the simulator: what they cost in bytes over a clean
 * network, and what a node says of them. */
#include "proto/link/wire.h"
#include "proto/node/node_state.h"
#include "tests/support/suite.h"
#include "tests/support/swarm_links.h"

#include <sodium.h>
#include <string.h>

#define DELAY_US (20 * MILLISECOND)

enum { LONG_VECTOR = 20000 };

static scenario *make(shape_kind kind, uint32_t count, size_t dimension, qudrc_averaging engine)
{
    qudrc_solver solver = qudrc_solver_defaults();
    solver.averaging = engine;
    solver.tolerance = 0;
    solver.max_rounds = dimension == LONG_VECTOR ? 3 : engine == QUDRC_TREE ? 12 : 2;
    return scenario_new(kind, count, dimension, solver, 3);
}

static scenario *run(scenario *cluster, sim_faults faults)
{
    faults.delay_us = DELAY_US;
    scenario_run(cluster, faults);
    return cluster;
}

/* Frees both. */
static void expect_bytes(scenario *rough, scenario *plain, double most)
{
    ck_assert_msg(scenario_same_bits(rough, plain), "%s", rough->nodes[0].reason);
    ck_assert_int_ne(rough->nodes[0].outcome, QUDRC_FAILED);
    ck_assert_double_le(swarm_links_bytes(rough) / swarm_links_bytes(plain), most);
    scenario_free(rough);
    scenario_free(plain);
}

#define RATE(bits) .rate_bits_per_second = (bits)
#define BURSTS .burst_begin = 0.3 / 0.7 / 20, .burst_end = 1.0 / 20

static const struct {
    shape_kind kind;
    uint32_t nodes;
    size_t dimension;
    qudrc_averaging engine;
    sim_faults faults;
    double plain_loss, most; /* the run to compare with, and how many times its bytes */
} costs[] = {
    {SHAPE_SPARSE, 8, 30, QUDRC_TREE, {RATE(5000)}, 0, 1.5},
    {SHAPE_SPARSE, 8, 30, QUDRC_FQAC, {RATE(5000)}, 0, 1.5},
    /* Many links, and little but the census on most of them. */
    {SHAPE_COMPLETE, 10, 30, QUDRC_TREE, {RATE(5000)}, 0, 1.5},
    {SHAPE_RING, 12, 60, QUDRC_TREE, {RATE(5000)}, 0, 1.5},
    {SHAPE_RING, 5, 60, QUDRC_TREE, {RATE(1000)}, 0, 1.5},
    {SHAPE_SPARSE, 8, 30, QUDRC_TREE, {RATE(10000), .loss = 0.1}, 0.1, 1.5},
    {SHAPE_COMPLETE, 4, LONG_VECTOR, QUDRC_TREE, {RATE(64000)}, 0, 1.2},
    {SHAPE_RING, 6, LONG_VECTOR, QUDRC_TREE, {RATE(250000), .queue_bytes = 4000}, 0, 1.2},
    /* No queue to speak of: only loss shows the limit. */
    {SHAPE_RING, 3, LONG_VECTOR, QUDRC_TREE, {RATE(1000000), .queue_bytes = 1300}, 0, 2},
    {SHAPE_COMPLETE, 4, LONG_VECTOR, QUDRC_TREE, {.loss = 0.1}, 0, 1.35},
    {SHAPE_COMPLETE, 4, LONG_VECTOR, QUDRC_TREE, {.loss = 0.3}, 0, 1.9},
    /* A receipt goes all the way round a ring, in copies. */
    {SHAPE_RING, 6, LONG_VECTOR, QUDRC_TREE, {.loss = 0.3}, 0, 2.2},
    {SHAPE_SPARSE, 8, 30, QUDRC_TREE, {BURSTS}, 0.3, 3},
    {SHAPE_RING, 8, 30, QUDRC_TREE, {BURSTS}, 0.3, 4},
    {SHAPE_SPARSE, 8, 30, QUDRC_FQAC, {.reorder = 0.5}, 0, 1.3},
    {SHAPE_RING, 4, LONG_VECTOR, QUDRC_TREE, {.jitter_us = DELAY_US}, 0, 1.3},
};

START_TEST(a_rough_link_costs_few_bytes_and_no_bits)
{
    scenario *pair[2];
    for (int i = 0; i < 2; i++)
        pair[i] = run(make(costs[_i].kind, costs[_i].nodes, costs[_i].dimension, costs[_i].engine),
                      i ? (sim_faults){.loss = costs[_i].plain_loss} : costs[_i].faults);
    expect_bytes(pair[0], pair[1], costs[_i].most);
}
END_TEST

static void set_rate(scenario *cluster, uint64_t bits_per_second)
{
    for (uint32_t i = 0; i < cluster->count; i++)
        cluster->world->hosts[i].links[0].faults.rate_bits_per_second = bits_per_second;
}

/* A ring of three whose first node has started on a long frame. */
static scenario *start_ring(sim_faults faults, uint64_t run_us)
{
    scenario *cluster = make(SHAPE_RING, 3, LONG_VECTOR, QUDRC_TREE);
    faults.delay_us = DELAY_US;
    scenario_connect(cluster, faults);
    scenario_start(cluster);
    sim_run(cluster->world, run_us);
    return cluster;
}

START_TEST(a_link_may_change_its_rate)
{
    scenario *cluster = start_ring((sim_faults){.rate_bits_per_second = _i ? 20000 : 2000000},
                                   _i ? 20 * SECOND : SECOND);
    ck_assert_uint_eq(cluster->nodes[0].result_count, 0);
    set_rate(cluster, _i ? 0 : 20000);
    sim_run(cluster->world, QUDRC_NEVER);
    if (_i) /* simulated; the slow link would take ten minutes */
        ck_assert_uint_lt(cluster->nodes[0].totals.elapsed_us, 60 * SECOND);
    expect_bytes(cluster, run(make(SHAPE_RING, 3, LONG_VECTOR, QUDRC_TREE), (sim_faults){0}), 1.3);
}
END_TEST

static const qudrc_status *status_of(const scenario *cluster, uint32_t node)
{
    static qudrc_status status;
    qudrc_node_status(cluster->world->hosts[node].node, cluster->world->now_us, &status);
    return &status;
}

START_TEST(the_status_has_a_links_rate_round_trip_and_loss)
{
    scenario *cluster =
        start_ring((sim_faults){.rate_bits_per_second = 64000, .loss = 0.2}, 30 * SECOND);
    for (uint32_t i = 0; i < cluster->count; i++) {
        const qudrc_link_status *link = &status_of(cluster, i)->out[0];
        ck_assert(link->limited);
        ck_assert_double_eq_tol(link->bits_per_second, 64000, 8000);
        ck_assert_double_eq_tol(link->loss, 0.2, 0.1);
        ck_assert(link->round_trip_us > 3 * DELAY_US && link->round_trip_us < SECOND);
    }
    scenario_free(cluster);
}
END_TEST

START_TEST(an_idle_clean_link_is_measured_too)
{
    scenario *cluster = make(SHAPE_RING, 3, 2, QUDRC_TREE);
    for (uint32_t i = 0; i < cluster->count; i++)
        cluster->nodes[i].options.stay = true;
    scenario_connect(cluster, (sim_faults){.delay_us = DELAY_US});
    scenario_start(cluster);
    sim_run(cluster->world, 20 * SECOND);
    const qudrc_link_status *link = &status_of(cluster, 0)->out[0];
    ck_assert(!link->limited);
    ck_assert_double_gt(link->bits_per_second, 0);
    ck_assert_double_eq(link->loss, 0);
    ck_assert_double_eq_tol((double)link->round_trip_us, 3 * DELAY_US, MILLISECOND);
    scenario_free(cluster);
}
END_TEST

static void keep_log(void *cluster, sim_host *host, qudrc_log_level level, const char *text)
{
    if (level == QUDRC_LOG_WARNING)
        base_printf(((scenario *)cluster)->context, "n%u: %s\n", host->index, text);
}

static void expect_words(const char *text, const char *words)
{
    ck_assert_msg(strstr(text, words), "no '%s' in: %s", words, text);
}

static scenario *start_staying(void)
{
    scenario *cluster = make(SHAPE_RING, 3, 3, QUDRC_TREE);
    for (uint32_t i = 0; i < cluster->count; i++)
        cluster->nodes[i].options.stay = true;
    scenario_connect(cluster, (sim_faults){.delay_us = DELAY_US});
    scenario_start(cluster);
    return cluster;
}

START_TEST(a_longer_path_is_no_slow_link)
{
    scenario *cluster = start_staying();
    sim_run(cluster->world, 10 * SECOND);
    cluster->world->hosts[0].links[0].faults.delay_us = 5 * SECOND;
    for (uint64_t seconds = 20; seconds <= 200; seconds += 10) {
        sim_run(cluster->world, seconds * SECOND);
        ck_assert_uint_eq(cluster->world->hosts[1].node->out.seen.slowness, 0);
    }
    scenario_free(cluster);
}
END_TEST

/* The first node to have its result waits for the others in vain, and comes to rest. */
START_TEST(the_last_frames_outlast_a_cut)
{
    scenario *cluster = start_staying();
    sim_world *world = cluster->world;
    uint32_t first = 0;
    for (; cluster->nodes[first].result_count == 0; first = (first + 1) % cluster->count)
        sim_run(world, world->now_us + MILLISECOND);
    world->hosts[(first + 1) % cluster->count].links[0].faults.cut = true;
    sim_run(world, 100 * SECOND);
    world->hosts[(first + 1) % cluster->count].links[0].faults.cut = false;
    sim_run(world, 200 * SECOND);
    for (uint32_t i = 0; i < cluster->count; i++)
        ck_assert_msg(cluster->nodes[i].result_count > 0, "node %u has no result", i);
    scenario_free(cluster);
}
END_TEST

START_TEST(a_slow_link_is_named)
{
    base_buffer log = {0};
    scenario *cluster = start_ring((sim_faults){0}, 0);
    cluster->context = &log;
    cluster->world->observer.log = keep_log;
    cluster->world->hosts[1].links[0].faults.rate_bits_per_second = 1000;
    sim_run(cluster->world, 100 * SECOND);
    expect_words(base_text(&log), "n1: the link from n1 to n2 is slow: at 1");
    expect_words(status_of(cluster, 1)->waiting_for, "the link from n1 to n2 is slow");
    for (uint32_t i = 0; i < cluster->count; i++)
        expect_words(status_of(cluster, i)->waiting_for, "kbit/s");
    base_buffer_free(&log);
    scenario_free(cluster);
}
END_TEST

/* Sealed as version 1 did it, by libsodium alone. */
static void inject_version_1(sim_host *host, const uint8_t *key)
{
    uint8_t nonce[crypto_aead_xchacha20poly1305_ietf_NPUBBYTES] = {1, 'b', 'o', 'o', 't'};
    uint8_t greeting[] = {0, 7, 0, 0, 0, 0}, datagram[WIRE_OVERHEAD + sizeof greeting];
    memcpy(datagram, nonce, WIRE_HEADER_BYTES);
    crypto_aead_xchacha20poly1305_ietf_encrypt(datagram + WIRE_HEADER_BYTES, NULL, greeting,
                                               sizeof greeting, NULL, 0, NULL, nonce, key);
    sim_inject(host, datagram, sizeof datagram, host->world->now_us + 1);
}

START_TEST(an_old_neighbour_is_named_but_no_stranger)
{
    static const uint8_t other_key[QUDRC_KEY_BYTES] = {1};
    base_buffer log = {0};
    qudrc_error error;
    scenario *cluster = make(SHAPE_RING, 2, 2, QUDRC_TREE);
    sim_host *host = &cluster->world->hosts[0];
    cluster->context = &log;
    cluster->world->observer.log = keep_log;
    scenario_connect(cluster, (sim_faults){0});
    ck_assert(sim_start(host, NULL, &error));
    inject_version_1(host, other_key);
    sim_run(cluster->world, SECOND);
    ck_assert(!strstr(status_of(cluster, 0)->waiting_for, "upgraded") && log.size == 0);
    inject_version_1(host, host->options->key);
    sim_run(cluster->world, 2 * SECOND);
    expect_words(status_of(cluster, 0)->waiting_for, "that neighbour must be upgraded");
    expect_words(base_text(&log), "wire version 1");
    ck_assert(sim_start(&cluster->world->hosts[1], NULL, &error));
    sim_run(cluster->world, QUDRC_NEVER);
    expect_bytes(cluster, run(make(SHAPE_RING, 2, 2, QUDRC_TREE), (sim_faults){0}), 2);
    base_buffer_free(&log);
}
END_TEST

/* The neighbour has no way to say that the link is narrow. */
START_TEST(a_node_that_waits_alone_does_not_swamp_its_link)
{
    qudrc_error error;
    scenario *cluster = make(SHAPE_RING, 3, 2, QUDRC_TREE);
    scenario_connect(cluster, (sim_faults){.rate_bits_per_second = 1000});
    ck_assert(sim_start(&cluster->world->hosts[0], NULL, &error));
    sim_run(cluster->world, 200 * SECOND);
    ck_assert_uint_lt(cluster->world->hosts[0].links[0].busy_until_us, 202 * SECOND);
    scenario_free(cluster);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests;
    Suite *suite = suite_with_case("narrow links", &tests);
    tcase_add_loop_test(tests, a_rough_link_costs_few_bytes_and_no_bits, 0, BASE_COUNT(costs));
    tcase_add_loop_test(tests, a_link_may_change_its_rate, 0, 2);
    tcase_add_test(tests, the_status_has_a_links_rate_round_trip_and_loss);
    tcase_add_test(tests, an_idle_clean_link_is_measured_too);
    tcase_add_test(tests, a_longer_path_is_no_slow_link);
    tcase_add_test(tests, the_last_frames_outlast_a_cut);
    tcase_add_test(tests, a_slow_link_is_named);
    tcase_add_test(tests, an_old_neighbour_is_named_but_no_stranger);
    tcase_add_test(tests, a_node_that_waits_alone_does_not_swamp_its_link);
    return suite;
}

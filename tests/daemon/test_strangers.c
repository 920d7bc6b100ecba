/* Datagrams that do not belong. The test stands in one link of a ring, records what passes, and
 * throws it back at the daemons, whole and broken, from a socket that must never get an answer. */
#include "daemon/net/address.h"
#include "proto/base/base.h"
#include "proto/qudrc.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <poll.h>
#include <signal.h>
#include <unistd.h>

enum {
    MOST_RECORDED = 4096,
    MOST_THROWN = 60000,
    LONGEST = 2 * QUDRC_MAX_DATAGRAM,
    MOST_LOG_LINES = 10
};

typedef struct {
    size_t size;
    uint8_t bytes[LONGEST];
} datagram;

typedef struct {
    size_t count;
    datagram items[MOST_RECORDED];
} recording;

static recording other_key, earlier_run, this_run;
static uint64_t random_state = 1;

static address loopback(unsigned port)
{
    address where;
    ck_assert(address_literal("127.0.0.1", (uint16_t)port, &where));
    return where;
}

static int open_socket(unsigned *port)
{
    address where = loopback(0);
    socklen_t size = address_size(&where);
    int descriptor = socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(descriptor, &where.any, size), 0);
    ck_assert_int_eq(getsockname(descriptor, &where.any, &size), 0);
    *port = ntohs(where.v4.sin_port);
    return descriptor;
}

static void send_to(int from, const address *to, const datagram *what)
{
    (void)sendto(from, what->bytes, what->size, 0, &to->any, address_size(to));
}

/* Half of the picks are from the start of a run, where the census is. */
static datagram pick(const recording *from)
{
    size_t count = base_random_below(&random_state, 2) ? from->count : BASE_MIN(from->count, 16);
    return from->items[base_random_below(&random_state, (uint32_t)count)];
}

static datagram make_stranger(unsigned kind)
{
    datagram made = pick(kind == 0 ? &other_key : kind == 1 ? &earlier_run : &this_run);
    uint32_t place = base_random_below(&random_state, (uint32_t)made.size);
    if (kind == 3)
        made.size = place;
    if (kind == 4)
        made.bytes[place] ^= 1;
    if (kind == 5)
        made.size = base_random_below(&random_state, LONGEST);
    for (size_t i = 0; kind == 5 && i < made.size; i++)
        made.bytes[i] = (uint8_t)base_random(&random_state);
    return made;
}

static bool all_have_results(daemons *cluster)
{
    for (size_t i = 0; i < cluster->count; i++) {
        ck_assert_msg(program_running(cluster->nodes[i]), "%.1500s",
                      program_errors(cluster->nodes[i]));
        if (!*program_output(cluster->nodes[i]))
            return false;
    }
    return true;
}

/* Runs the cluster until it has its result. With a stranger's socket, pesters all its nodes. */
static void relay_run(daemons *cluster, recording *record, int stranger)
{
    unsigned port = 0;
    int relay = open_socket(&port);
    address nodes[DAEMONS_MOST];
    for (size_t i = 0; i < cluster->count; i++) {
        nodes[i] = loopback(daemons_port(cluster, i));
        daemons_start(cluster, i, i ? NULL : WORDS(sandbox_text("node.out=127.0.0.1:%u", port)));
    }
    unsigned thrown = 0;
    do {
        while (poll(&(struct pollfd){relay, POLLIN, 0}, 1, 30) > 0) {
            datagram *passing = &record->items[BASE_MIN(record->count, MOST_RECORDED - 1)];
            passing->size = (size_t)recv(relay, passing->bytes, LONGEST, 0);
            ck_assert_uint_le(passing->size, QUDRC_MAX_DATAGRAM);
            record->count = BASE_MIN(record->count + 1, MOST_RECORDED);
            send_to(relay, &nodes[1], passing);
            for (unsigned kind = 0; stranger && kind < 6 && thrown < MOST_THROWN;
                 kind++, thrown++) {
                datagram made = make_stranger(kind);
                send_to(stranger,
                        &nodes[base_random_below(&random_state, (uint32_t)cluster->count)], &made);
            }
        }
    } while (!all_have_results(cluster));
    close(relay);
}

START_TEST(strangers_change_nothing_and_get_no_answer)
{
    const char *const *settings =
        WORDS("node.stay=yes", _i ? "solver.averaging=tree" : "solver.averaging=fqac");
    daemons foreign = daemons_init(3, "ring", settings);
    relay_run(&foreign, &other_key, 0);
    daemons_stop_all(&foreign, SIGTERM);
    daemons cluster = daemons_init(3, "ring", settings);
    relay_run(&cluster, &earlier_run, 0);
    const json_t *undisturbed = daemons_expect_optimum(&cluster, 0, "123");
    daemons_stop_all(&cluster, SIGTERM);

    unsigned port = 0;
    int stranger = open_socket(&port);
    relay_run(&cluster, &this_run, stranger);
    const json_t *rejected = json_object_get(daemons_status(&cluster, 1), "rejected");
    static const char *const causes[] = {"size", "version", "seal", "replay"};
    for (size_t i = 0; i < BASE_COUNT(causes); i++)
        ck_assert_msg(emit_get_count(rejected, causes[i]) > 0, "none rejected for %s", causes[i]);
    daemons_stop_all(&cluster, SIGTERM);
    for (size_t i = 0; i < cluster.count; i++) {
        ck_assert(oracle_same_bits(undisturbed, program_json(cluster.nodes[i])));
        ck_assert_uint_eq(sandbox_count(program_output(cluster.nodes[i]), "\n"), 1);
        const char *log = program_errors(cluster.nodes[i]);
        ck_assert_uint_le(sandbox_count(log, "\n"), MOST_LOG_LINES);
        ck_assert_uint_eq(sandbox_count(log, "node.key_file"), 1);
    }
    char byte = 0;
    ck_assert_int_lt(recv(stranger, &byte, 1, 0), 0);
}
END_TEST

START_TEST(a_node_with_another_key_is_told_so)
{
    daemons cluster = daemons_init(2, "ring", WORDS("node.timeout=1"));
    daemons_start(&cluster, 0,
                  WORDS(sandbox_text("node.key_file=%s", RUN(0, "qudrc", "keygen")->output_path)));
    daemons_start(&cluster, 1, NULL);
    daemons_expect_failed(&cluster, "another key");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("strangers", &tests);
    tcase_add_loop_test(tests, strangers_change_nothing_and_get_no_answer, 0, 2);
    tcase_add_test(tests, a_node_with_another_key_is_told_so);
    return suite;
}

/* Datagrams, in front of the seal and behind it. Three nodes run a short solve, and the input
 * rewrites their messages on the way, so that it reaches every state and every kind of frame.
 *
 * The input is a byte of settings, then edits: datagrams to skip, a kind, an offset, a length and
 * that many bytes. */
#include "proto/link/wire.h"
#include "tests/support/scenario.h"

#include <sodium.h>
#include <string.h>

enum { EDIT_HEADER = 4 };
enum { OVERWRITE, INSERT, REPLACE_TAIL, CHANGE_HEADER, UNSEALED, EDIT_KINDS };

typedef struct {
    const uint8_t *next, *end;
    unsigned skipped;
} script;

static void edit_message(base_buffer *message, const uint8_t *old, size_t size, const uint8_t *edit,
                         size_t length)
{
    unsigned kind = edit[1] % EDIT_KINDS;
    size_t at = kind == CHANGE_HEADER ? size : edit[2] % (size + 1);
    size_t resume = kind == OVERWRITE ? BASE_MIN(at + length, size) : kind == INSERT ? at : size;
    base_append(message, old, at);
    base_append(message, edit + EDIT_HEADER, kind == CHANGE_HEADER ? 0 : length);
    base_append(message, old + resume, size - resume);
    message->size = BASE_MIN(message->size, (size_t)WIRE_MAX_MESSAGE);
}

/* The forgery arrives just ahead of the real datagram. */
static void forge(void *cluster, sim_host *host, size_t link, const uint8_t *datagram, size_t size)
{
    script *edits = ((scenario *)cluster)->context;
    const uint8_t *edit = edits->next;
    if (edits->end - edit < EDIT_HEADER || edits->skipped++ < edit[0])
        return;
    size_t length = BASE_MIN((size_t)edit[3], (size_t)(edits->end - edit - EDIT_HEADER));
    edits->next += EDIT_HEADER + length;
    edits->skipped = 0;
    sim_host *target = &host->world->hosts[host->targets[link]];
    if (edit[1] % EDIT_KINDS == UNSEALED) {
        sim_inject(target, edit + EDIT_HEADER, length, host->world->now_us + 1);
        return;
    }
    uint8_t opened[WIRE_MAX_MESSAGE], sealed[QUDRC_MAX_DATAGRAM];
    wire_header header;
    qudrc_reject cause;
    if (!wire_open(host->options->key, datagram, size, &header, opened, &cause))
        abort();
    base_buffer message = {0};
    edit_message(&message, opened, size - WIRE_OVERHEAD, edit, length);
    if (edit[1] % EDIT_KINDS == CHANGE_HEADER) {
        header.boot[0] ^= edit[2] & 3;
        header.link ^= edit[2] >> 2 & 3;
        header.counter += (uint64_t)(edit[2] >> 4) << (edit[1] & 31);
    }
    sim_inject(target, sealed, wire_seal(host->options->key, &header, &message, sealed),
               host->world->now_us + 1);
    base_buffer_free(&message);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const names[][2] = {{"a", "b"}, {"B", "a"}, {"a", "c"}};
    if (size == 0 || sodium_init() < 0)
        return 0;
    qudrc_solver solver = qudrc_solver_defaults();
    solver.averaging = (qudrc_averaging)(data[0] % 4 % 3);
    solver.rho_kind = data[0] & 4 ? QUDRC_RHO_DIAGONAL : QUDRC_RHO_AUTO;
    solver.delta = data[0] & 8 ? 0.01 : 0;
    solver.tolerance = 0.5;
    solver.max_rounds = 5;
    scenario *cluster = scenario_new(SHAPE_RING, 3, 2, solver, 1);
    for (uint32_t i = 0; i < cluster->count; i++) {
        cluster->nodes[i].options.problem.l1 = data[0] & 16 ? 0.5 : 0;
        cluster->nodes[i].options.problem.names = names[i == 1 ? (data[0] >> 5) % 3 : 0];
        cluster->nodes[i].options.timeout_us = SECOND;
    }
    script edits = {data + 1, data + size, 0};
    cluster->context = &edits;
    cluster->world->observer = (sim_observer){.self = cluster, .sent = forge};
    scenario_connect(cluster, (sim_faults){.delay_us = 2 * MILLISECOND});
    scenario_start(cluster);
    /* A member that lies may ask for a text of megabytes, or keep Algorithm 2 going for ever. */
    while (cluster->world->running && cluster->world->now_us < 6 * SECOND &&
           cluster->world->datagrams < 2000)
        sim_run(cluster->world, cluster->world->now_us + 4 * MILLISECOND);
    scenario_free(cluster);
    return 0;
}

#include "tools/qudrc/sim/folder.h"

#include "tools/qudrc/cluster.h"

#include <string.h>
#include <strings.h>

/* Bounds a run whose nodes are told to wait for ever. */
#define PATIENCE_US (3600 * SECOND)

static void on_round(void *self, sim_host *host, const qudrc_round *round)
{
    sim_folder *folder = self;
    folder->rounds_seen++;
    trace_add(folder->traces[host->index], round);
}

static void on_result(void *self, sim_host *host, const qudrc_result *result)
{
    sim_folder *folder = self;
    summary_add(&folder->result, report_result(result, folder->setups[host->index]));
}

static bool answers_to(const config_node *node, const char *host)
{
    size_t length = strlen(node->name);
    return (node->listen.host && strcasecmp(node->listen.host, host) == 0) ||
           (strncasecmp(node->name, host, length) == 0 && (!host[length] || host[length] == '.'));
}

/* The node on that port which has that address or name, or else the only one on that port. */
static uint32_t find_target(const sim_folder *self, const config_address *address)
{
    uint32_t on_port = 0, last = SIM_NOWHERE;
    for (uint32_t i = 0; i < self->count; i++) {
        const config_node *node = &self->setups[i]->config.node;
        if (node->listen.port != address->port)
            continue;
        if (answers_to(node, address->host))
            return i;
        on_port++;
        last = i;
    }
    return on_port == 1 ? last : SIM_NOWHERE;
}

static void connect_host(sim_folder *self, uint32_t index, const sim_faults *faults)
{
    const config_node *node = &self->setups[index]->config.node;
    uint32_t targets[QUDRC_MAX_DEGREE];
    for (size_t link = 0; link < node->out.count; link++) {
        targets[link] = find_target(self, &node->out.items[link]);
        if (targets[link] == SIM_NOWHERE)
            text_warn("%s: no node in the folder has the name or node.listen of %s", node->name,
                      node->out.items[link].text);
    }
    self->setups[index]->options.stay = false;
    sim_configure(&self->world->hosts[index], &self->setups[index]->options, targets, faults);
}

bool sim_folder_load(sim_folder *self, const char *path, const text_list *overrides, uint64_t seed,
                     const sim_faults *faults, qudrc_error *error)
{
    *self = (sim_folder){0};
    text_list paths = {0};
    if (!cluster_list(path, &paths, error))
        return false;
    self->count = paths.count;
    self->setups = base_alloc(paths.count, sizeof(setup *));
    self->traces = base_alloc(paths.count, sizeof(trace *));
    bool loaded = true;
    for (size_t i = 0; loaded && i < paths.count; i++) {
        self->setups[i] = setup_load(paths.items[i], (const char *const *)overrides->items,
                                     overrides->count, error);
        loaded = self->setups[i];
    }
    text_list_free(&paths);
    if (!loaded)
        return false;
    sim_observer observer = {.self = self, .round = on_round, .result = on_result};
    self->world = sim_new((uint32_t)self->count, seed, observer);
    for (uint32_t i = 0; i < self->count; i++)
        connect_host(self, i, faults);
    return true;
}

/* What a packet counter would show: unlike the nodes' own figures, it includes their leaving. */
static void add_network_totals(const sim_folder *self)
{
    const sim_world *world = self->world;
    uint64_t dropped = 0;
    for (uint32_t i = 0; i < world->host_count; i++)
        for (size_t link = 0; link < world->hosts[i].options->out_count; link++)
            dropped += world->hosts[i].links[link].dropped;
    uint64_t bytes = world->bytes + world->datagrams * SIM_IP_HEADER_BYTES;
    json_object_set_new(self->result.report, "network",
                        json_pack("{sI sI sI}", "datagrams", (json_int_t)world->datagrams,
                                  "dropped", (json_int_t)dropped, "ip_bytes", (json_int_t)bytes));
}

bool sim_folder_run(sim_folder *self, qudrc_error *error)
{
    sim_world *world = self->world;
    for (size_t i = 0; i < self->count; i++) {
        const config_node *node = &self->setups[i]->config.node;
        if (node->trace &&
            !(self->traces[i] = trace_open(node->trace, node->trace_vectors, false, error)))
            return false;
        if (!sim_start(&world->hosts[i], NULL, error))
            return false;
    }
    for (uint64_t seen = UINT64_MAX; world->running && seen != self->rounds_seen;) {
        seen = self->rounds_seen;
        sim_run(world, world->now_us + PATIENCE_US);
    }
    for (uint32_t i = 0; i < world->host_count; i++) {
        if (!world->hosts[i].node)
            continue;
        qudrc_status *status = base_alloc(1, sizeof *status);
        qudrc_node_status(world->hosts[i].node, world->now_us, status);
        qudrc_error reason;
        qudrc_fail(&reason, "no round ended in a simulated hour: %s", status->waiting_for);
        summary_fail(&self->result, reason.message);
        free(status);
        break;
    }
    add_network_totals(self);
    return true;
}

void sim_folder_free(sim_folder *self)
{
    if (self->world)
        sim_free(self->world);
    for (size_t i = 0; i < self->count; i++) {
        trace_close(self->traces[i]);
        setup_free(self->setups[i]);
    }
    free(self->setups);
    free(self->traces);
    summary_free(&self->result);
    *self = (sim_folder){0};
}

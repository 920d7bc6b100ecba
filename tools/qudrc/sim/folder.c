#include "tools/qudrc/sim/folder.h"

#include <math.h>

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

static void connect_host(sim_folder *self, uint32_t index, const sim_faults *faults)
{
    _Static_assert(WIRING_NOWHERE == SIM_NOWHERE, "targets pass from one to the other");
    const config_node *node = &self->setups[index]->config.node;
    const uint32_t *targets = self->wiring.nodes[index].targets;
    for (size_t link = 0; link < node->out.count; link++)
        if (targets[link] == SIM_NOWHERE)
            text_warn("%s: no node in the folder has the name or node.listen of %s", node->name,
                      node->out.items[link].text);
    self->setups[index]->options.stay = false;
    sim_configure(&self->world->hosts[index], &self->setups[index]->options, targets, faults);
}

bool sim_folder_load(sim_folder *self, const char *path, const text_list *overrides, uint64_t seed,
                     const sim_faults *faults, qudrc_error *error)
{
    *self = (sim_folder){0};
    if (!wiring_load(&self->wiring, path, overrides, error))
        return false;
    self->count = self->wiring.count;
    self->setups = base_alloc(self->count, sizeof(setup *));
    self->traces = base_alloc(self->count, sizeof(trace *));
    for (size_t i = 0; i < self->count; i++) {
        self->setups[i] =
            setup_load(self->wiring.nodes[i].config.path, (const char *const *)overrides->items,
                       overrides->count, error);
        if (!self->setups[i])
            return false;
    }
    sim_observer observer = {.self = self, .round = on_round, .result = on_result};
    self->world = sim_new((uint32_t)self->count, seed, observer);
    for (uint32_t i = 0; i < self->count; i++)
        connect_host(self, i, faults);
    return true;
}

static sim_faults simulated(const link_faults *faults)
{
    const double *of = faults->of;
    return (sim_faults){.loss = of[FAULT_BURST] ? 0 : of[FAULT_LOSS],
                        .burst_begin = of[FAULT_BURST] ? rules_burst_begin(faults) : 0,
                        .burst_end = of[FAULT_BURST] ? rules_burst_end(faults) : 0,
                        .delay_us = (uint64_t)llround(of[FAULT_DELAY] * MILLISECOND),
                        .jitter_us = (uint64_t)llround(of[FAULT_JITTER] * MILLISECOND),
                        .reorder = of[FAULT_REORDER],
                        .duplicate = of[FAULT_DUPLICATE],
                        .rate_bits_per_second = (uint64_t)of[FAULT_RATE]};
}

bool sim_folder_impair(sim_folder *self, fault_rules *rules, qudrc_error *error)
{
    if (!wiring_impair(&self->wiring, rules, error))
        return false;
    for (size_t i = 0; i < self->count; i++) {
        sim_host *host = &self->world->hosts[i];
        for (size_t link = 0; link < host->options->out_count; link++)
            host->links[link].faults = simulated(&self->wiring.nodes[i].faults[link]);
    }
    return true;
}

/* What a packet counter would show: unlike the nodes' own figures, it includes their leaving. */
static void add_network_totals(const sim_folder *self)
{
    const sim_world *world = self->world;
    uint64_t dropped = 0, serial_bytes = 0;
    for (uint32_t i = 0; i < world->host_count; i++) {
        serial_bytes = BASE_MAX(serial_bytes, world->hosts[i].serial_bytes);
        for (size_t link = 0; link < world->hosts[i].options->out_count; link++)
            dropped += world->hosts[i].links[link].dropped;
    }
    uint64_t bytes = world->bytes + world->datagrams * SIM_IP_HEADER_BYTES;
    json_object_set_new(self->result.report, "network",
                        json_pack("{sI sI sI sI}", "datagrams", (json_int_t)world->datagrams,
                                  "dropped", (json_int_t)dropped, "ip_bytes", (json_int_t)bytes,
                                  "serial_bytes", (json_int_t)serial_bytes));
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
    wiring_free(&self->wiring);
    summary_free(&self->result);
    *self = (sim_folder){0};
}

#include "tests/support/swarm_links.h"

#include "proto/link/wire.h"

#include <math.h>

/* What may go into a slow link that passes for a fast and lossy one, because some datagrams skip
 * its queue and the others have yet to come. */
enum { BLIND_BYTES = 80000 };

static bool one_in(uint64_t *random, uint32_t count)
{
    return base_random_below(random, count) == 0;
}

static uint64_t between(uint64_t *random, double least, double most)
{
    return (uint64_t)(least * pow(most / least, base_random_unit(random)));
}

swarm_links swarm_links_draw(uint64_t *random)
{
    swarm_links self = {.calm = {.delay_us = between(random, 100, 20000)}};
    sim_faults *rough = &self.rough;
    *rough = self.calm;
    rough->jitter_us = one_in(random, 2) ? between(random, 100, 50000) : 0;
    rough->loss = one_in(random, 2) ? 0.5 * base_random_unit(random) : 0;
    if (one_in(random, 3)) {
        /* A fifth of all datagrams are lost in runs, of 5 to 25 on average. */
        rough->burst_end = 1.0 / (double)between(random, 5, 26);
        rough->burst_begin = rough->burst_end / 4;
    }
    rough->duplicate = one_in(random, 3) ? 0.2 : 0;
    rough->reorder = one_in(random, 3) ? 0.2 : 0;
    if (one_in(random, 2)) {
        rough->rate_bits_per_second = between(random, 5e3, one_in(random, 2) ? 1e5 : 1e7);
        rough->queue_bytes = one_in(random, 2) ? between(random, 3000, 30000) : 0;
        rough->bucket_bytes = one_in(random, 3) ? 1600 : 0;
        self.few_narrow = one_in(random, 4);
        self.one_uplink = one_in(random, 4);
    }
    return self;
}

void swarm_links_connect(const swarm_links *self, scenario *cluster)
{
    scenario_connect(cluster, self->rough);
    for (uint32_t i = 0; i < cluster->count; i++) {
        sim_host *host = &cluster->world->hosts[i];
        /* Each link is to have at least the least rate. */
        host->one_uplink =
            self->one_uplink && self->rough.rate_bits_per_second >= 5000 * host->options->out_count;
        for (size_t link = 0; self->few_narrow && i % 3 && link < host->options->out_count; link++)
            host->links[link].faults.rate_bits_per_second = 0;
    }
}

void swarm_links_describe(const swarm_links *self, base_buffer *out)
{
    const sim_faults *of = &self->rough;
    base_printf(out, "delay %.1f ms, jitter %.1f ms, loss %.2f, bursts of %.0f, ",
                (double)of->delay_us / MILLISECOND, (double)of->jitter_us / MILLISECOND, of->loss,
                of->burst_end ? 1 / of->burst_end : 0);
    base_printf(out, "duplicate %g, reorder %g, %.0f bit/s%s%s, queue %.0f, bucket %.0f",
                of->duplicate, of->reorder, (double)of->rate_bits_per_second,
                self->few_narrow ? " for a few" : "", self->one_uplink ? " shared" : "",
                (double)of->queue_bytes, (double)of->bucket_bytes);
}

/* A rate alone may add half. Loss is paid for in copies and probes, which grow faster than it. A
 * small solve is mostly census, so each link has a few datagrams more, or a few volleys. */
double swarm_links_budget(const swarm_links *self, const scenario *cluster, double calm_bytes)
{
    const sim_faults *of = &self->rough;
    double factor = 1.5, per_link = 2000;
    if (of->jitter_us || of->reorder || of->queue_bytes) {
        factor *= 2;
        per_link *= 3;
    }
    /* Datagrams that skip a slow link's queue race ahead, and leave the rest looking lost. */
    if (of->reorder && of->rate_bits_per_second) {
        factor *= 3;
        per_link += BLIND_BYTES;
    }
    if (of->loss) {
        factor *= 2 / pow(1 - of->loss, 3);
        per_link *= 3 / pow(1 - of->loss, 3);
    }
    if (of->burst_end) {
        factor *= fmax(10, cluster->count); /* alarms may go all the way round */
        per_link *= 30;
    }
    return factor * calm_bytes + per_link * cluster->network.edge_count;
}

double swarm_links_bytes(const scenario *cluster)
{
    return (double)(cluster->world->bytes + SIM_IP_HEADER_BYTES * cluster->world->datagrams);
}

double swarm_links_shared_headers(const scenario *cluster)
{
    const scenario_node *first = cluster->nodes;
    if (first->options.solver.averaging == QUDRC_TREE)
        return 0;
    double frames = (double)first->totals.steps * cluster->network.edge_count;
    return fmax(frames - (double)cluster->world->datagrams, 0) *
           (WIRE_OVERHEAD + SIM_IP_HEADER_BYTES);
}

/* The first window, a volley or two, and half a second of the rate. */
bool swarm_links_swamped(const sim_host *host)
{
    enum { MOST_QUEUED_BYTES = 40000 };
    size_t sharers = host->one_uplink ? host->options->out_count : 1;
    for (size_t i = 0; i < host->options->out_count; i++) {
        const sim_link *link = &host->links[i];
        double wait_us = (double)link->busy_until_us - (double)host->world->now_us - SECOND / 2.0;
        size_t most = MOST_QUEUED_BYTES + (link->faults.reorder ? BLIND_BYTES : 0);
        if (wait_us / SECOND * (double)link->faults.rate_bits_per_second / 8 >
            (double)(most * sharers))
            return true;
    }
    return false;
}

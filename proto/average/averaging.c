#include "proto/average/averaging.h"

#include "proto/average/engine.h"

void averaging_init(averaging *self, const graph *network, uint32_t rank, uint64_t seed)
{
    *self = (averaging){.network = network,
                        .rank = rank,
                        .diameter = graph_diameter(network),
                        .out_count = graph_degree(&network->out, rank),
                        .in_count = graph_degree(&network->in, rank),
                        .random = seed};
    self->out = base_alloc(self->out_count + self->in_count, sizeof(stream));
    self->in = self->out + self->out_count;
    for (uint32_t i = 0; i < self->out_count + self->in_count; i++)
        self->out[i].pool = &self->pool;
    self->fqac.routed = base_alloc(self->out_count, sizeof(uint32_t));

    graph_tree_init(&self->tree.up, network);
    graph_tree_init(&self->tree.down, network);
    graph_search(network, rank, GRAPH_TO_ROOT, &self->tree.up);
    self->return_hops = base_alloc(self->out_count, sizeof(uint32_t));
    for (uint32_t port = 0; port < self->out_count; port++) {
        uint32_t neighbour = network->edges[graph_edge_at(&network->out, rank, port)].to;
        self->return_hops[port] = self->tree.up.hops[neighbour];
    }
}

void averaging_free(averaging *self)
{
    for (uint32_t i = 0; i < self->out_count + self->in_count; i++)
        stream_free(&self->out[i]);
    stream_pool_free(&self->pool);
    graph_tree_free(&self->tree.up);
    graph_tree_free(&self->tree.down);
    base_buffer_free(&self->frame);
    free(self->out);
    free(self->return_hops);
    free(self->scratch);
    free(self->fqac.mass);
    free(self->fqac.routed);
    *self = (averaging){0};
}

static const engine *engine_of(const averaging *self)
{
    return self->current->engine == QUDRC_TREE ? &tree_engine : &fqac_engine;
}

void averaging_start(averaging *self, exchange *next)
{
    assert(!self->current);
    size_t count = BASE_MAX(next->value_count, next->maximum_count + 1);
    if (count != self->scratch_count)
        self->scratch = base_resize(self->scratch, count, sizeof(int64_t));
    self->scratch_count = count;
    self->current = next;
    self->number++;
    self->frame_bytes = 0;
    self->awaited = 0;
    /* A replayed greeting can make a link seem to exist, and the tree engine might never use it.
     * So the first exchange waits for an empty frame of this epoch on every link. The engine
     * starts only then, since others take its frames as proof that all earlier ones came. */
    for (uint32_t port = 0; self->number == 1 && port < self->out_count; port++) {
        base_reserve(&self->frame, 0);
        engine_send(self, port, 0);
    }
    if (self->links_proven)
        engine_of(self)->start(self);
}

static bool prove_links(averaging *self)
{
    for (wire_reader reader; self->awaited < self->in_count; self->awaited++)
        if (!engine_receive(self, &reader))
            return false;
    self->awaited = 0;
    self->links_proven = true;
    engine_of(self)->start(self);
    return true;
}

averaging_state averaging_advance(averaging *self)
{
    if (!self->links_proven && !prove_links(self))
        return AVERAGING_WAITING;
    averaging_state state = engine_of(self)->advance(self);
    if (state == AVERAGING_DONE) {
        /* Every node took part, so every node has all the frames of earlier exchanges. */
        for (uint32_t port = 0; port < self->out_count; port++)
            engine_release(self, port, 0);
        self->current = NULL;
    }
    return state;
}

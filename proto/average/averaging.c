#include "proto/average/averaging.h"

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

static uint64_t mark(const averaging *self, uint32_t step)
{
    return (uint64_t)self->number << 32 | step;
}

static void start_engine(averaging *self)
{
    if (self->current->engine == QUDRC_TREE)
        tree_start(self);
    else
        fqac_start(self);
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
        averaging_send(self, port, 0);
    }
    if (self->links_proven)
        start_engine(self);
}

static bool prove_links(averaging *self)
{
    for (wire_reader reader; self->awaited < self->in_count; self->awaited++)
        if (!averaging_receive(self, &reader))
            return false;
    self->awaited = 0;
    self->links_proven = true;
    start_engine(self);
    return true;
}

averaging_state averaging_advance(averaging *self)
{
    if (!self->links_proven && !prove_links(self))
        return AVERAGING_WAITING;
    averaging_state state =
        self->current->engine == QUDRC_TREE ? tree_advance(self) : fqac_advance(self);
    if (state == AVERAGING_DONE) {
        /* Every node took part, so every node has all the frames of earlier exchanges. */
        for (uint32_t port = 0; port < self->out_count; port++)
            averaging_release(self, port, 0);
        self->current = NULL;
    }
    return state;
}

void averaging_send(averaging *self, uint32_t port, uint32_t step)
{
    self->frame_bytes = BASE_MAX(self->frame.size, self->frame_bytes - self->frame_bytes / 8);
    stream_put(&self->out[port], &self->frame, mark(self, step));
}

void averaging_release(averaging *self, uint32_t port, uint32_t step)
{
    stream_release(&self->out[port], mark(self, step));
}

bool averaging_receive(averaging *self, wire_reader *reader)
{
    if (!stream_take(&self->in[self->awaited], &self->frame))
        return false;
    *reader = wire_read(self->frame.data, self->frame.size);
    return true;
}

void averaging_put_maxima(averaging *self)
{
    wire_put_vector(&self->frame, self->current->maxima, self->current->maximum_count + 1);
}

bool averaging_merge_maxima(averaging *self, wire_reader *reader)
{
    int64_t *maxima = self->current->maxima;
    size_t count = self->current->maximum_count + 1;
    bool rose = false;
    wire_get_vector(reader, self->scratch, count);
    for (size_t j = 0; j < count; j++) {
        rose |= self->scratch[j] > maxima[j];
        maxima[j] = BASE_MAX(maxima[j], self->scratch[j]);
    }
    return rose;
}

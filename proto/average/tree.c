/* The tree engine: partial sums travel along shortest paths to a root, which changes with every
 * exchange, and the result travels back out. That is 2(N - 1) frames. */
#include "proto/average/engine.h"

enum { STEP_UP, STEP_DOWN };

static void tree_start(averaging *self)
{
    uint32_t root = self->number % self->network->node_count;
    graph_search(self->network, root, GRAPH_TO_ROOT, &self->tree.up);
    graph_search(self->network, root, GRAPH_FROM_ROOT, &self->tree.down);
    self->tree.gathered = false;
    exchange *current = self->current;
    for (size_t j = 0; current->remainder && j < current->value_count; j++) {
        current->values[j] = wrap_add(current->values[j], current->remainder[j]);
        current->remainder[j] = 0;
    }
}

static bool in_tree(const graph_tree *tree, uint32_t child, uint32_t edge)
{
    return tree->via[child] == edge;
}

static void send_along(averaging *self, uint32_t step)
{
    const graph *network = self->network;
    self->frame.size = 0;
    for (uint32_t port = 0; port < self->out_count; port++) {
        uint32_t edge = graph_edge_at(&network->out, self->rank, port);
        if (step == STEP_UP ? !in_tree(&self->tree.up, self->rank, edge)
                            : !in_tree(&self->tree.down, network->edges[edge].to, edge))
            continue;
        if (!self->frame.size) {
            engine_put_maxima(self);
            wire_put_vector(&self->frame, self->current->values, self->current->value_count);
        }
        engine_send(self, port, step);
    }
}

static averaging_state gather(averaging *self)
{
    exchange *current = self->current;
    for (; self->awaited < self->in_count; self->awaited++) {
        uint32_t edge = graph_edge_at(&self->network->in, self->rank, self->awaited);
        wire_reader reader;
        if (!in_tree(&self->tree.up, self->network->edges[edge].from, edge))
            continue;
        if (!engine_receive(self, &reader))
            return AVERAGING_WAITING;
        engine_merge_maxima(self, &reader);
        wire_get_vector(&reader, self->scratch, current->value_count);
        if (!wire_consumed(&reader))
            return AVERAGING_BROKEN;
        for (size_t j = 0; j < current->value_count; j++)
            current->values[j] = wrap_add(current->values[j], self->scratch[j]);
    }
    self->tree.gathered = true;
    send_along(self, STEP_UP);
    return AVERAGING_DONE;
}

static void divide(exchange *current, int64_t node_count)
{
    for (size_t j = 0; j < current->value_count; j++) {
        int64_t sum = current->values[j];
        current->values[j] = floor_divide(sum, node_count);
        if (current->remainder)
            current->remainder[j] =
                wrap_subtract(sum, wrap_multiply(current->values[j], node_count));
    }
}

static averaging_state await_result(averaging *self)
{
    self->awaited = 0;
    while (!in_tree(&self->tree.down, self->rank,
                    graph_edge_at(&self->network->in, self->rank, self->awaited)))
        self->awaited++;
    wire_reader reader;
    if (!engine_receive(self, &reader))
        return AVERAGING_WAITING;
    engine_merge_maxima(self, &reader);
    wire_get_vector(&reader, self->current->values, self->current->value_count);
    return wire_consumed(&reader) ? AVERAGING_DONE : AVERAGING_BROKEN;
}

static averaging_state tree_advance(averaging *self)
{
    averaging_state state = self->tree.gathered ? AVERAGING_DONE : gather(self);
    if (state != AVERAGING_DONE)
        return state;
    if (self->tree.up.hops[self->rank] == 0)
        divide(self->current, self->network->node_count);
    else
        state = await_result(self);
    if (state == AVERAGING_DONE) {
        send_along(self, STEP_DOWN);
        self->steps += self->tree.up.depth + self->tree.down.depth;
    }
    return state;
}

const engine tree_engine = {tree_start, tree_advance};

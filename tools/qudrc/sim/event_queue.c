#include "tools/qudrc/sim/event_queue.h"

static bool earlier(const event_queue_event *a, const event_queue_event *b)
{
    return a->at_us != b->at_us ? a->at_us < b->at_us : a->order < b->order;
}

void event_queue_add(event_queue *self, event_queue_event event)
{
    if (self->count == self->capacity) {
        self->capacity = 2 * self->capacity + 64;
        self->heap = base_resize(self->heap, self->capacity, sizeof event);
    }
    event.order = self->added++;
    size_t at = self->count++;
    for (; at > 0 && earlier(&event, &self->heap[(at - 1) / 2]); at = (at - 1) / 2)
        self->heap[at] = self->heap[(at - 1) / 2];
    self->heap[at] = event;
}

uint64_t event_queue_next_us(const event_queue *self)
{
    return self->count ? self->heap[0].at_us : UINT64_MAX;
}

event_queue_event event_queue_take(event_queue *self)
{
    event_queue_event first = self->heap[0], last = self->heap[--self->count];
    size_t at = 0;
    for (size_t child = 1; child < self->count; at = child, child = 2 * at + 1) {
        child += child + 1 < self->count && earlier(&self->heap[child + 1], &self->heap[child]);
        if (!earlier(&self->heap[child], &last))
            break;
        self->heap[at] = self->heap[child];
    }
    self->heap[at] = last;
    return first;
}

void event_queue_free(event_queue *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->heap[i].datagram);
    free(self->heap);
    *self = (event_queue){0};
}

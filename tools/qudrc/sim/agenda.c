#include "tools/qudrc/sim/agenda.h"

static bool earlier(const agenda_event *a, const agenda_event *b)
{
    return a->at_us != b->at_us ? a->at_us < b->at_us : a->order < b->order;
}

void agenda_add(agenda *self, agenda_event event)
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

uint64_t agenda_next_us(const agenda *self)
{
    return self->count ? self->heap[0].at_us : UINT64_MAX;
}

agenda_event agenda_take(agenda *self)
{
    agenda_event first = self->heap[0], last = self->heap[--self->count];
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

void agenda_free(agenda *self)
{
    for (size_t i = 0; i < self->count; i++)
        free(self->heap[i].datagram);
    free(self->heap);
    *self = (agenda){0};
}

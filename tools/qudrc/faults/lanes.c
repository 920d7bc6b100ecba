#include "tools/qudrc/faults/lanes.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <string.h>

/* A rate and a burst have state, which each link keeps for itself. */
static bool can_share(const link_faults *a, const link_faults *b)
{
    for (size_t kind = 0; kind < FAULT_KINDS; kind++)
        if (a->of[kind] != b->of[kind])
            return false;
    return !a->of[FAULT_RATE] && !a->of[FAULT_BURST];
}

static bool add_match(lanes *self, lane_match match)
{
    for (size_t i = 0; i < self->match_count; i++)
        if (self->matches[i].port == match.port && strcmp(self->matches[i].host, match.host) == 0)
            return self->matches[i].lane == match.lane;
    self->matches = base_resize(self->matches, self->match_count + 1, sizeof match);
    self->matches[self->match_count++] = match;
    return true;
}

static bool match_addresses(lanes *self, size_t lane, const config_address *to, qudrc_error *error)
{
    static const struct addrinfo hints = {.ai_socktype = SOCK_DGRAM};
    struct addrinfo *found = NULL;
    int status = getaddrinfo(to->host, NULL, &hints, &found);
    if (status != 0)
        return qudrc_fail(error, "cannot look up %s, whose link has faults of its own: %s",
                          to->host, gai_strerror(status));
    bool ok = true;
    for (const struct addrinfo *each = found; ok && each; each = each->ai_next) {
        address where = address_from(each->ai_addr, to->port);
        lane_match match = {.lane = lane, .port = to->port, .family = where.any.sa_family};
        inet_ntop(match.family,
                  match.family == AF_INET ? (void *)&where.v4.sin_addr : &where.v6.sin6_addr,
                  match.host, sizeof match.host);
        ok = add_match(self, match);
    }
    freeaddrinfo(found);
    return ok || qudrc_fail(error, "%s is in node.out twice, under two names", to->text);
}

static bool port_suffices(const lanes *self, const config_addresses *out, size_t link)
{
    for (size_t other = 0; other < out->count; other++)
        if (out->items[other].port == out->items[link].port &&
            self->of_link[other] != self->of_link[link])
            return false;
    return true;
}

bool lanes_plan(lanes *self, const config_node *node, const link_faults *faults, qudrc_error *error)
{
    const config_addresses *out = &node->out;
    *self = (lanes){.source_port = node->listen.port,
                    .faults = base_alloc(out->count, sizeof *faults),
                    .of_link = base_alloc(out->count, sizeof(size_t))};
    for (size_t link = 0; link < out->count; link++) {
        size_t lane = 0;
        while (lane < self->count && !can_share(&self->faults[lane], &faults[link]))
            lane++;
        if (lane == self->count)
            self->faults[self->count++] = faults[link];
        self->of_link[link] = lane;
    }
    for (size_t link = 0; link < out->count; link++) {
        lane_match by_port = {.lane = self->of_link[link], .port = out->items[link].port};
        if (port_suffices(self, out, link))
            add_match(self, by_port);
        else if (!match_addresses(self, by_port.lane, &out->items[link], error))
            return false;
    }
    return true;
}

void lanes_free(lanes *self)
{
    free(self->faults);
    free(self->of_link);
    free(self->matches);
    *self = (lanes){0};
}

bool lanes_have(const lanes *self, fault_kind kind)
{
    for (size_t lane = 0; lane < self->count; lane++)
        if (self->faults[lane].of[kind])
            return true;
    return false;
}

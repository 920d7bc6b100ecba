/* Loopback ports for a cluster on this machine: a run of free ones, at a random place below the
 * range from which the kernel hands ports to other programs. */
#include "daemon/net/address.h"
#include "tools/qudrc/init/plan.h"

#include <errno.h>
#include <sodium.h>
#include <unistd.h>

enum { LOWEST_PORT = 10000, EPHEMERAL_PORT = 32768, TRIES = 200 };

static const char loopback[] = "127.0.0.1";

static bool is_free(uint16_t port)
{
    address where;
    int probe = socket(AF_INET, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return true;
    bool taken = address_literal(loopback, port, &where) &&
                 bind(probe, &where.any, address_size(&where)) != 0 && errno == EADDRINUSE;
    close(probe);
    return !taken;
}

static uint16_t find_free_run(uint32_t count)
{
    for (int try = 0; try < TRIES; try++) {
        uint32_t first = LOWEST_PORT + randombytes_uniform(EPHEMERAL_PORT - LOWEST_PORT - count);
        uint32_t free_count = 0;
        while (free_count < count && is_free((uint16_t)(first + free_count)))
            free_count++;
        if (free_count == count)
            return (uint16_t)first;
    }
    return 0;
}

bool plan_ports(plan *self, qudrc_error *error)
{
    if (self->nodes[0].host)
        return true;
    uint16_t first = self->first_port ? self->first_port : find_free_run(self->node_count);
    if (!first)
        return qudrc_fail(error, "found no %u free ports in a row: give the first with --port",
                          self->node_count);
    if (first + self->node_count - 1 > UINT16_MAX)
        return qudrc_fail(error, "--port %u leaves no room for %u nodes", first, self->node_count);
    self->loopback = true;
    for (uint32_t i = 0; i < self->node_count; i++) {
        self->nodes[i].host = base_copy_text(loopback);
        self->nodes[i].port = (uint16_t)(first + i);
    }
    return true;
}

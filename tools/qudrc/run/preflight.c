#include "tools/qudrc/run/preflight.h"

#include "daemon/config/config.h"
#include "daemon/config/config_value.h"
#include "daemon/net/address.h"
#include "tools/qudrc/cluster/cluster.h"

#include <ifaddrs.h>
#include <limits.h>
#include <string.h>
#include <unistd.h>

static bool is_own_name(const char *host)
{
    char own[HOST_NAME_MAX + 1] = "";
    gethostname(own, sizeof own - 1);
    return text_same(host, "localhost") || text_same(host, "ip6-localhost") || text_same(host, own);
}

static bool is_own_address(const address *given)
{
    bool own = address_is_wildcard(given) ||
               (given->any.sa_family == AF_INET &&
                ntohl(given->v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET);
    struct ifaddrs *all = NULL;
    if (own || getifaddrs(&all) != 0)
        return own;
    for (const struct ifaddrs *each = all; each && !own; each = each->ifa_next)
        if (each->ifa_addr && each->ifa_addr->sa_family == given->any.sa_family) {
            address candidate = address_from(each->ifa_addr, 0);
            own = address_same_host(&candidate, given);
        }
    freeifaddrs(all);
    return own;
}

static bool check_local(const char *path, const config_address *given, qudrc_error *error)
{
    address literal;
    if (!given->host || (address_literal(given->host, 0, &literal) ? is_own_address(&literal)
                                                                   : is_own_name(given->host)))
        return true;
    return qudrc_fail(error,
                      "%s: %s is not an address of this machine; start qudrcd on each host, or "
                      "try the cluster with `qudrc sim`",
                      path, given->text);
}

static void add_socket(preflight *self, const config *settings)
{
    base_buffer setting = {0};
    if (!settings->node.control) {
        char *name = cluster_socket_name(settings->path);
        base_printf(&setting, "node.control=");
        config_value_quote(&setting, name);
        free(name);
    }
    text_list_add(&self->sockets, base_text(&setting));
    base_buffer_free(&setting);
}

bool preflight_cluster(preflight *self, const char *folder, const text_list *overrides,
                       qudrc_error *error)
{
    bool ok = cluster_list(folder, &self->paths, error);
    for (size_t i = 0; ok && i < self->paths.count; i++) {
        const char *path = self->paths.items[i];
        config each;
        if (!config_load(&each, path, (const char *const *)overrides->items, overrides->count,
                         error))
            return false;
        ok = check_local(path, &each.node.listen, error);
        for (size_t k = 0; ok && k < each.node.out.count; k++)
            ok = check_local(path, &each.node.out.items[k], error);
        text_list_add(&self->names, each.node.name);
        add_socket(self, &each);
        self->tolerates_loss |= each.cluster.min_nodes != 0;
        config_free(&each);
    }
    return ok;
}

void preflight_free(preflight *self)
{
    text_list_free(&self->paths);
    text_list_free(&self->names);
    text_list_free(&self->sockets);
}

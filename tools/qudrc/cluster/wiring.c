#include "tools/qudrc/cluster/wiring.h"

#include "tools/qudrc/cluster/cluster.h"
#include "tools/qudrc/common/listing.h"

#include <string.h>
#include <strings.h>

static void read_edges(const char *folder, listing *edges)
{
    static const char *const no_header[] = {NULL};
    base_buffer path = {0};
    base_printf(&path, "%s/" CLUSTER_EDGE_FILE, folder);
    qudrc_error ignored;
    if (!listing_read(edges, path.data, no_header, &ignored))
        edges->count = 0;
    base_buffer_free(&path);
}

static void list_peers(const listing *edges, const config_node *node, text_list *names)
{
    for (size_t i = 0; i < edges->count; i++)
        if (edges->rows[i].count == 2 && strcmp(edges->rows[i].words[0], node->name) == 0)
            text_list_add(names, edges->rows[i].words[1]);
    if (names->count != node->out.count)
        text_list_free(names);
}

void wiring_listed_peers(const char *folder, const config_node *node, text_list *names)
{
    listing edges;
    read_edges(folder, &edges);
    list_peers(&edges, node, names);
    listing_free(&edges);
}

static bool answers_to(const config_node *node, const char *host)
{
    size_t length = strlen(node->name);
    return (node->listen.host && strcasecmp(node->listen.host, host) == 0) ||
           (strncasecmp(node->name, host, length) == 0 && (!host[length] || host[length] == '.'));
}

/* Among the nodes on that port: the one with that address or name, or else the listed one, or else
 * the only one. */
static uint32_t find_target(const wiring *self, const config_address *address, const char *listed)
{
    uint32_t on_port = 0, last = WIRING_NOWHERE, by_list = WIRING_NOWHERE;
    for (uint32_t i = 0; i < self->count; i++) {
        const config_node *node = &self->nodes[i].config.node;
        if (node->listen.port != address->port)
            continue;
        if (answers_to(node, address->host))
            return i;
        if (listed && strcmp(listed, node->name) == 0)
            by_list = i;
        on_port++;
        last = i;
    }
    return on_port == 1 ? last : by_list;
}

static void connect_node(const wiring *self, wired_node *from, const listing *edges)
{
    const config_node *node = &from->config.node;
    text_list listed = {0};
    list_peers(edges, node, &listed);
    from->targets = base_alloc(node->out.count, sizeof *from->targets);
    from->faults = base_alloc(node->out.count, sizeof *from->faults);
    for (size_t link = 0; link < node->out.count; link++)
        from->targets[link] =
            find_target(self, &node->out.items[link], listed.count ? listed.items[link] : NULL);
    text_list_free(&listed);
}

bool wiring_load(wiring *self, const char *folder, const text_list *overrides, qudrc_error *error)
{
    *self = (wiring){0};
    text_list paths = {0};
    if (!cluster_list(folder, &paths, error))
        return false;
    self->nodes = base_alloc(paths.count, sizeof *self->nodes);
    while (self->count < paths.count &&
           config_load(&self->nodes[self->count].config, paths.items[self->count],
                       (const char *const *)overrides->items, overrides->count, error))
        self->count++;
    bool ok = self->count == paths.count;
    text_list_free(&paths);
    listing edges;
    read_edges(folder, &edges);
    for (size_t i = 0; ok && i < self->count; i++)
        connect_node(self, &self->nodes[i], &edges);
    listing_free(&edges);
    return ok;
}

bool wiring_impair(wiring *self, fault_rules *rules, qudrc_error *error)
{
    for (wired_node *from = self->nodes; from < self->nodes + self->count; from++) {
        const config_node *node = &from->config.node;
        for (size_t link = 0; link < node->out.count; link++) {
            const config_address *out = &node->out.items[link];
            uint32_t target = from->targets[link];
            const char *name =
                target == WIRING_NOWHERE ? out->text : self->nodes[target].config.node.name;
            const char *const to[] = {name, out->text, out->host, NULL};
            if (!rules_for_link(rules, node->name, to, &from->faults[link], error))
                return false;
        }
    }
    return rules_check_used(rules, NULL, error);
}

void wiring_free(wiring *self)
{
    for (size_t i = 0; i < self->count; i++) {
        config_free(&self->nodes[i].config);
        free(self->nodes[i].targets);
        free(self->nodes[i].faults);
    }
    free(self->nodes);
    *self = (wiring){0};
}

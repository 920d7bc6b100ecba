/* The host file: a node a line, as HOST[:PORT], with or without a name beside it. */
#include "daemon/net/address.h"
#include "tools/qudrc/common/listing.h"
#include "tools/qudrc/init/plan.h"

#include <string.h>

static bool is_literal(const char *host)
{
    address unused;
    return strpbrk(host, ".:") && address_literal(host, 0, &unused);
}

static bool has_port(const char *text)
{
    const char *colon = strrchr(text, ':');
    return colon && colon > text && (colon == strchr(text, ':') || colon[-1] == ']');
}

/* Reads [NAME] HOST [PORT], or ADDRESS NAME as in /etc/hosts. *name is NULL if there is none. */
static bool read_host(plan_node *node, const listing_row *row, uint16_t default_port,
                      const char **name, qudrc_error *error)
{
    unsigned long port = 0;
    bool port_column =
        (row->count == 2 || row->count == 3) && listing_number(row->words[row->count - 1], &port);
    size_t count = row->count - port_column;
    if (count > 2)
        return qudrc_fail(error, "expected HOST[:PORT] or NAME HOST[:PORT]; a # starts a comment");
    bool host_first = count == 1 || is_literal(row->words[0]) || strchr(row->words[0], ':');
    const char *text = row->words[host_first ? 0 : 1];
    *name = count == 2 ? row->words[host_first ? 1 : 0] : NULL;
    if (port_column && (port == 0 || port > UINT16_MAX || has_port(text)))
        return qudrc_fail(error, "give one port, from 1 to 65535");
    config_address parsed;
    qudrc_error cause;
    if (!config_parse_address(text, false, &parsed, &cause))
        return qudrc_fail(error, "the host %s", cause.message);
    node->host = base_copy_text(parsed.host);
    node->port = port_column ? (uint16_t)port : has_port(text) ? parsed.port : default_port;
    config_address_free(&parsed);
    return true;
}

static const plan_node *namesake(const plan *self, const plan_node *node)
{
    for (const plan_node *other = self->nodes; other < self->nodes + self->node_count; other++)
        if (other != node && strcasecmp(other->name, node->name) == 0)
            return other;
    return NULL;
}

/* pi-03.local is pi-03. A node at a bare address, or on a host that has two, keeps its number. */
static void name_after_host(const plan *self, plan_node *node)
{
    size_t size = strcspn(node->host, ".");
    for (const plan_node *other = self->nodes; other < self->nodes + self->node_count; other++)
        if (other != node && strcspn(other->host, ".") == size &&
            strncasecmp(other->host, node->host, size) == 0)
            return;
    char *label = base_copy_text(node->host);
    label[size] = '\0';
    if (!is_literal(node->host))
        plan_name_node(node, label);
    free(label);
}

static bool check_node(const plan *self, const plan_node *node, qudrc_error *error)
{
    for (const plan_node *other = self->nodes; !self->swarm && other < node; other++)
        if (other->port == node->port && strcasecmp(other->host, node->host) == 0)
            return qudrc_fail(error, "%s is listed twice with port %u: give each node its own port",
                              node->host, node->port);
    return !namesake(self, node) ||
           qudrc_fail(error, "two nodes are named %s: write NAME HOST to name them", node->name);
}

static bool read_nodes(plan *self, const listing *hosts, size_t *line, qudrc_error *error)
{
    const char **names = base_alloc(hosts->count, sizeof *names);
    uint16_t default_port = self->first_port ? self->first_port : CONFIG_DEFAULT_PORT;
    bool ok = true;
    for (size_t i = 0; ok && i < hosts->count; i++) {
        *line = hosts->rows[i].line;
        ok = read_host(&self->nodes[i], &hosts->rows[i], default_port, &names[i], error);
        if (ok && names[i] && !plan_name_node(&self->nodes[i], names[i]))
            ok = qudrc_fail(error, "a name has up to %d of A-Z, a-z, 0-9 and ._-, unlike '%s'",
                            QUDRC_MAX_NAME, names[i]);
    }
    for (size_t i = 0; ok && i < hosts->count; i++)
        if (!names[i])
            name_after_host(self, &self->nodes[i]);
    for (size_t i = 0; ok && i < hosts->count; i++) {
        *line = hosts->rows[i].line;
        ok = check_node(self, &self->nodes[i], error);
    }
    free(names);
    return ok;
}

bool plan_read_hosts(plan *self, qudrc_error *error)
{
    static const char *const header[] = {"? name node ", " host hosts hostname address ip ",
                                         "? port ", NULL};
    const char *path = self->hosts_file;
    if (!path)
        return true;
    listing hosts;
    bool ok = listing_read(&hosts, path, header, error);
    if (ok && (hosts.count < 2 || hosts.count > QUDRC_MAX_NODES))
        ok = qudrc_fail(error, "a cluster has 2 to %d nodes, but %s lists %zu", QUDRC_MAX_NODES,
                        path, hosts.count);
    uint32_t asked = self->node_count;
    if (ok) {
        plan_add_nodes(self, (uint32_t)hosts.count);
        size_t line = 0;
        qudrc_error cause;
        ok = read_nodes(self, &hosts, &line, &cause) ||
             qudrc_fail(error, "%s:%zu: %s", path, line, cause.message);
    }
    if (ok && asked && asked != hosts.count)
        ok = qudrc_fail(error, "--nodes is %u, but %s lists %zu hosts", asked, path, hosts.count);
    listing_free(&hosts);
    return ok;
}

/* For a cluster with hosts: the inventory that tools/ansible needs, and what Prometheus scrapes. */
#include "daemon/text/emit.h"
#include "tools/qudrc/cluster/cluster.h"
#include "tools/qudrc/init/plan.h"

#include <string.h>
#include <strings.h>

#define INVENTORY_FILE "inventory.yml"
#define TARGETS_FILE "targets.json"

/* A YAML string in which Ansible expands no template. */
static void write_variable(FILE *file, int indent, const char *name, const char *text)
{
    fprintf(file, "%*s%s: !unsafe '", indent, "", name);
    for (; *text; text++) {
        if (*text == '\'')
            fputc('\'', file);
        fputc(*text, file);
    }
    fputs("'\n", file);
}

/* Whether another of the first count nodes has the same host. */
static bool shares_host(const plan *self, const plan_node *node, size_t count)
{
    for (const plan_node *other = self->nodes; other < self->nodes + count; other++)
        if (other != node && strcasecmp(other->host, node->host) == 0)
            return true;
    return false;
}

static void write_inventory(const plan *self, FILE *file)
{
    fputs("# For qudrc's Ansible playbooks. Add variables such as ansible_user as you need them.\n"
          "qudrc_nodes:\n  vars:\n    qudrc_inventory_version: 1\n"
          "    # As in the configurations: a relative path starts at a node's folder.\n",
          file);
    write_variable(file, 4, "qudrc_key_file", plan_setting(self, "node.key_file"));
    fputs("  hosts:\n", file);
    for (const plan_node *node = self->nodes; node < self->nodes + self->node_count; node++) {
        fprintf(file, "    '%s':\n", node->name);
        write_variable(file, 6, "ansible_host", node->host);
        /* Nodes that share a host run as instances of the template. */
        bool shared = shares_host(self, node, self->node_count);
        fprintf(file, "      qudrc_unit: qudrcd%s%s\n", shared ? "@" : "",
                shared ? node->name : "");
    }
}

/* For file_sd_configs. One monitor serves all the nodes of a host. */
static void write_targets(const plan *self, FILE *file)
{
    json_t *targets = json_array();
    for (size_t i = 0; i < self->node_count; i++) {
        const char *host = self->nodes[i].host;
        if (!shares_host(self, &self->nodes[i], i))
            json_array_append_new(targets, json_sprintf(strchr(host, ':') ? "[%s]:%s" : "%s:%s",
                                                        host, CLUSTER_MONITOR_PORT));
    }
    json_t *groups = json_pack("[{so}]", "targets", targets);
    json_dumpf(groups, file, JSON_INDENT(2));
    fputc('\n', file);
    json_decref(groups);
}

bool plan_write_inventory(plan *self, qudrc_error *error)
{
    return !self->hosts_file || self->swarm ||
           (plan_write_file(self, INVENTORY_FILE, write_inventory, error) &&
            plan_write_file(self, TARGETS_FILE, write_targets, error));
}

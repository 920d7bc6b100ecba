/* The Ansible inventory of a cluster with hosts: an entry for each node, as tools/ansible needs. */
#include "tools/qudrc/init/plan.h"

#include <strings.h>

#define INVENTORY_FILE "inventory.yml"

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

static bool shares_host(const plan *self, const plan_node *node)
{
    for (const plan_node *other = self->nodes; other < self->nodes + self->node_count; other++)
        if (other != node && strcasecmp(other->host, node->host) == 0)
            return true;
    return false;
}

bool plan_write_inventory(plan *self, qudrc_error *error)
{
    if (!self->hosts_file)
        return true;
    FILE *file = plan_create(self, NULL, INVENTORY_FILE, 0666, error);
    if (!file)
        return false;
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
        bool shared = shares_host(self, node);
        fprintf(file, "      qudrc_unit: qudrcd%s%s\n", shared ? "@" : "",
                shared ? node->name : "");
    }
    return plan_close(self, file, error);
}

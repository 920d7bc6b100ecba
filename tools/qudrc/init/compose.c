/* --compose: a container for each node. Each node has a port of its own, so that a link's faults
 * hold whatever address Docker gives to its far end. */
#include "daemon/text/emit.h"
#include "tools/qudrc/cluster/cluster.h"
#include "tools/qudrc/common/subprocess.h"
#include "tools/qudrc/init/plan.h"

#include <ctype.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#define COMPOSE_FILE "docker-compose.yml"
#define FAULTS_FILE "faults.yml"

enum { MOST_CONTAINERS = 1000 }; /* a Linux bridge has 1,023 ports */
enum { NOBODY = 65534 };

static bool is_host_name(const char *name)
{
    return islower((unsigned char)name[0]) && strcmp(name, "localhost") != 0 &&
           !name[strspn(name, "abcdefghijklmnopqrstuvwxyz0123456789-")];
}

bool plan_compose_hosts(plan *self, qudrc_error *error)
{
    if (!self->compose)
        return true;
    if (self->hosts_file)
        return qudrc_fail(error, "--compose and --hosts both place the nodes: give one");
    if (self->node_count > MOST_CONTAINERS)
        return qudrc_fail(error, "--compose takes at most %d nodes; `qudrc sim` runs more",
                          MOST_CONTAINERS);
    uint32_t first = self->first_port ? self->first_port : CONFIG_DEFAULT_PORT;
    if (first + self->node_count - 1 > UINT16_MAX)
        return qudrc_fail(error, "--port %u leaves no room for %u nodes", first, self->node_count);
    bool by_name = true;
    for (uint32_t i = 0; i < self->node_count; i++)
        by_name &= is_host_name(self->nodes[i].name);
    for (uint32_t i = 0; i < self->node_count; i++) {
        plan_node numbered;
        plan_number_node(&numbered, i + 1, self->node_count);
        self->nodes[i].host = base_copy_text(by_name ? self->nodes[i].name : numbered.name);
        self->nodes[i].port = (uint16_t)(first + i);
    }
    return true;
}

/* A JSON string is a YAML string. Compose would take $ for a variable. */
static void write_path(const char *path, FILE *file)
{
    json_t *text = emit_text(path);
    char *quoted = json_dumps(text, JSON_ENCODE_ANY);
    for (const char *c = quoted; *c; c++)
        fprintf(file, *c == '$' ? "$%c" : "%c", *c);
    free(quoted);
    json_decref(text);
}

/* The daemons run as the owner of their files. Root hands those over. */
static void write_user(const char *indent_and_key, FILE *file)
{
    bool root = geteuid() == 0;
    fprintf(file, "%s: \"${QUDRC_USER:-%u:%u}\"\n", indent_and_key, root ? NOBODY : geteuid(),
            root ? NOBODY : getegid());
}

static void write_volumes(const plan *self, const plan_node *node, FILE *file)
{
    static const char *const outside[] = {"node.key_file", "cost.library", "cost.data"};
    fprintf(file,
            "    volumes:\n"
            "      - ./%s:/cluster/%s\n"
            "      - ./" CLUSTER_KEY_FILE ":/cluster/" CLUSTER_KEY_FILE ":ro\n"
            "      - ./" CLUSTER_EDGE_FILE ":/cluster/" CLUSTER_EDGE_FILE ":ro\n",
            node->name, node->name);
    for (size_t i = 0; i < BASE_COUNT(outside); i++) {
        const char *path = plan_setting(self, outside[i]);
        if (!path || *path != '/')
            continue;
        fputs("      - {type: bind, read_only: true, source: ", file);
        write_path(path, file);
        fputs(", target: ", file);
        write_path(path, file);
        fputs("}\n", file);
    }
}

static void write_build(FILE *file)
{
    char *source = subprocess_source_tree();
    if (!source)
        return;
    fputs("    build:\n      context: ", file);
    write_path(source, file);
    fputs("\n      dockerfile: tools/docker/Dockerfile\n"
          "      args:\n"
          "        BASE: ${QUDRC_BASE:-debian:bookworm-slim}\n",
          file);
    free(source);
}

static void write_services(const plan *self, FILE *file)
{
    fputs("# Written by qudrc init. `docker compose up` runs the cluster.\n"
          "x-node: &node\n"
          "  image: ${QUDRC_IMAGE:-qudrc}\n"
          "  pull_policy: never\n",
          file);
    write_user("  user", file);
    fputs("  cap_drop: [ALL]\n"
          "  security_opt: [\"no-new-privileges:true\"]\n"
          "  read_only: true\n"
          "  dns: 127.0.0.1 # a peer that has not started is not looked up outside\n"
          "  environment:\n"
          "    QUDRC_FAULTS: ${QUDRC_FAULTS:-}\n"
          "\nservices:\n",
          file);
    for (const plan_node *node = self->nodes; node < self->nodes + self->node_count; node++) {
        fprintf(file, "  \"%s\":\n    <<: *node\n    command: [/cluster/%s/%s]\n", node->host,
                node->name, CLUSTER_CONFIG_FILE);
        write_volumes(self, node, file);
        if (node == self->nodes)
            write_build(file);
    }
    fputs("\nnetworks:\n  default:\n    internal: true\n", file);
}

static void write_faults(const plan *self, FILE *file)
{
    fputs("# Lets the containers apply link faults. Each starts as root, and runs its daemon\n"
          "# unprivileged.\n"
          "#   QUDRC_FAULTS='loss=30%' docker compose -f " COMPOSE_FILE " -f " FAULTS_FILE " up\n"
          "x-faults: &faults\n"
          "  user: \"0:0\"\n"
          "  cap_add: [NET_ADMIN, SETUID, SETGID, KILL, DAC_READ_SEARCH]\n"
          "  environment:\n"
          "    QUDRC_FAULTS: ${QUDRC_FAULTS:?set it to the faults, such as loss=0.3}\n",
          file);
    write_user("    QUDRC_DAEMON_USER", file);
    fputs("\nservices:\n", file);
    for (uint32_t i = 0; i < self->node_count; i++)
        fprintf(file, "  \"%s\": *faults\n", self->nodes[i].host);
}

static void write_ignored(const plan *self, FILE *file)
{
    (void)self;
    fputs(CLUSTER_KEY_FILE "\n", file);
}

static bool write_file(plan *self, const char *name, void (*write_text)(const plan *, FILE *),
                       qudrc_error *error)
{
    FILE *file = plan_create(self, NULL, name, 0666, error);
    if (file)
        write_text(self, file);
    return file && plan_close(self, file, error);
}

static bool hand_over(const plan *self, qudrc_error *error)
{
    char *inside = plan_path(self, NULL, "");
    bool ok = true;
    for (size_t i = 0; ok && i < self->made.count; i++) {
        const char *path = self->made.items[i];
        if (strncmp(path, inside, strlen(inside)) == 0 && lchown(path, NOBODY, NOBODY) != 0)
            ok = qudrc_fail(error, "cannot give %s to user %d, who runs the daemons: %s", path,
                            NOBODY, strerror(errno));
    }
    free(inside);
    return ok;
}

bool plan_write_compose(plan *self, qudrc_error *error)
{
    if (!self->compose)
        return true;
    char *ignore = plan_path(self, NULL, ".gitignore");
    bool ignoring = access(ignore, F_OK) == 0;
    free(ignore);
    return (geteuid() != 0 || hand_over(self, error)) &&
           write_file(self, COMPOSE_FILE, write_services, error) &&
           write_file(self, FAULTS_FILE, write_faults, error) &&
           (ignoring || write_file(self, ".gitignore", write_ignored, error));
}

/* A network namespace for each node, joined by a bridge in one more. They have no names and no way
 * out, and vanish with the last process that holds them, so nothing is ever left behind. */
#include "tools/qudrc/common/files.h"
#include "tools/qudrc/common/subprocess.h"
#include "tools/qudrc/run/spawn.h"
#include "tools/qudrc/sweep/daemon_group.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <string.h>
#include <unistd.h>

/* Both take the node's index plus one. */
#define HOST_FORMAT "10.74.0.%zu"
#define MAC_FORMAT "02:00:00:00:00:%02zx"

static int open_own_network(void)
{
    return open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
}

static bool write_map(const char *path, const char *text)
{
    int file = open(path, O_WRONLY | O_CLOEXEC);
    bool ok = file >= 0 && write(file, text, strlen(text)) > 0;
    close(file);
    return ok;
}

/* An ordinary user may have networks inside a user namespace. There is no way back from it. */
static bool gain_rights(void)
{
    char user[32], group[32];
    snprintf(user, sizeof user, "0 %u 1", geteuid());
    snprintf(group, sizeof group, "0 %u 1", getegid());
    return geteuid() == 0 ||
           (unshare(CLONE_NEWUSER | CLONE_NEWNET) == 0 && write_map("/proc/self/uid_map", user) &&
            write_map("/proc/self/setgroups", "deny") && write_map("/proc/self/gid_map", group));
}

static bool new_network(int *network, qudrc_error *error)
{
    int home = gain_rights() ? open_own_network() : -1;
    bool ok = home >= 0 && unshare(CLONE_NEWNET) == 0 && (*network = open_own_network()) >= 0 &&
              setns(home, CLONE_NEWNET) == 0;
    if (!ok)
        qudrc_fail(error, "cannot make a network namespace: %s; run as root, or use --on sim",
                   strerror(errno));
    close(home);
    return ok;
}

/* Frees the script. */
static bool run_ip(int network, base_buffer *script, qudrc_error *error)
{
    bool ok = subprocess_run(SUBPROCESS_WORDS("ip", "-batch", "-"),
                             (subprocess_call){.input = script->data, .network = network}, error);
    base_buffer_free(script);
    return ok;
}

static bool build_bridge(const daemon_group *daemons, int hub, qudrc_error *error)
{
    base_buffer script = {0};
    base_printf(&script, "link add name hub up type bridge\n");
    for (size_t i = 0; i < daemons->trial->cluster.count; i++)
        base_printf(
            &script,
            "link add name port%zu master hub up type veth peer name " DAEMON_GROUP_INTERFACE
            " address " MAC_FORMAT " netns /proc/%ld/fd/%d\n",
            i, i + 1, (long)getpid(), daemons->places[i].network);
    return run_ip(hub, &script, error);
}

/* Fixed neighbours: the kernel's ARP table is shared by all namespaces, and small. */
static bool connect_node(const daemon_group *daemons, size_t index, qudrc_error *error)
{
    const wired_node *node = &daemons->trial->cluster.nodes[index];
    base_buffer script = {0};
    base_printf(&script,
                "link set dev lo up\n"
                "link set dev " DAEMON_GROUP_INTERFACE " up\n"
                "address add " HOST_FORMAT "/24 dev " DAEMON_GROUP_INTERFACE "\n",
                index + 1);
    for (size_t link = 0; link < node->config.node.out.count; link++) {
        size_t number = (size_t)node->targets[link] + 1;
        base_printf(&script,
                    "neighbour replace " HOST_FORMAT " lladdr " MAC_FORMAT
                    " dev " DAEMON_GROUP_INTERFACE " nud permanent\n",
                    number, number);
    }
    return run_ip(daemons->places[index].network, &script, error);
}

bool trial_in_namespaces(trial *self, qudrc_error *error)
{
    char *subprocess = subprocess_own_path(), *daemon = spawn_find_program();
    daemon_group daemons;
    int hub = -1;
    bool ok = daemon_group_new(&daemons, self, error) && new_network(&hub, error);
    daemons.daemon = daemon;
    daemons.scratch = self->scratch;
    for (size_t i = 0; ok && i < self->cluster.count; i++) {
        daemon_group_place *place = &daemons.places[i];
        subprocess_add(&place->words, SUBPROCESS_WORDS(subprocess, "faults"));
        place->host = files_path(HOST_FORMAT, i + 1);
        place->config = base_copy_text(self->cluster.nodes[i].config.path);
        ok = new_network(&place->network, error);
    }
    ok = ok && build_bridge(&daemons, hub, error);
    for (size_t i = 0; ok && i < self->cluster.count; i++)
        ok = connect_node(&daemons, i, error);
    setenv("OPENBLAS_NUM_THREADS", "1", 0);
    ok = ok && daemon_group_run(&daemons, error);
    close(hub);
    free(subprocess);
    free(daemon);
    daemon_group_free(&daemons);
    return ok;
}

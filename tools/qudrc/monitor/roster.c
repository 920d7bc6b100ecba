#include "tools/qudrc/monitor/roster.h"

#include "daemon/net/control.h"
#include "tools/qudrc/cluster/cluster.h"
#include "tools/qudrc/cluster/wiring.h"
#include "tools/qudrc/common/files.h"

#include <glob.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* NULL if the socket is watched already, or there is no room. */
static watch *add_socket(roster *self, const char *path, const char *name)
{
    for (size_t i = 0; i < self->count; i++)
        if (strcmp(self->nodes[i].path, path) == 0)
            return NULL;
    if (self->count == QUDRC_MAX_NODES)
        return NULL;
    self->nodes = base_resize(self->nodes, self->count + 1, sizeof *self->nodes);
    watch_open(&self->nodes[self->count], path, name);
    return &self->nodes[self->count++];
}

static void add_configured(roster *self, const wiring *cluster, const wired_node *node)
{
    const config *settings = &node->config;
    char *name = cluster_socket_name(settings->path);
    char *path = settings->node.control ? base_copy_text(settings->node.control)
                                        : files_path("%s/%s", settings->folder, name);
    free(name);
    watch *added = add_socket(self, path, settings->node.name);
    if (added && !settings->node.control && access(path, F_OK) != 0) {
        added->unconfigured = true;
        self->unconfigured++;
    }
    for (size_t link = 0; added && link < settings->node.out.count; link++) {
        uint32_t to = node->targets[link];
        text_list_add(&added->peers, to == WIRING_NOWHERE ? settings->node.out.items[link].text
                                                          : cluster->nodes[to].config.node.name);
    }
    free(path);
}

bool roster_add_cluster(roster *self, const char *folder, const text_list *overrides,
                        qudrc_error *error)
{
    wiring cluster;
    bool ok = wiring_load(&cluster, folder, overrides, error);
    for (size_t i = 0; ok && i < cluster.count; i++)
        add_configured(self, &cluster, &cluster.nodes[i]);
    wiring_free(&cluster);
    return ok;
}

static bool has_last_suffix(const char *path)
{
    size_t size = strlen(path), suffix = strlen(CONTROL_LAST_SUFFIX);
    return size > suffix && strcmp(path + size - suffix, CONTROL_LAST_SUFFIX) == 0;
}

/* A socket, or the last status that stands for one. False for any other file. */
static bool add_file(roster *self, const char *path, const struct stat *info)
{
    bool last = S_ISREG(info->st_mode) && has_last_suffix(path);
    if (!last && !S_ISSOCK(info->st_mode))
        return false;
    char *socket_path = base_copy_text(path);
    socket_path[strlen(path) - (last ? strlen(CONTROL_LAST_SUFFIX) : 0)] = '\0';
    add_socket(self, socket_path, NULL);
    free(socket_path);
    return true;
}

/* Returns whether any socket matches. */
static bool add_matches(roster *self, const char *pattern)
{
    char *last = files_path("%s" CONTROL_LAST_SUFFIX, pattern);
    glob_t found = {0};
    glob(pattern, 0, NULL, &found);
    glob(last, GLOB_APPEND, NULL, &found);
    struct stat info;
    bool any = false;
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (stat(found.gl_pathv[i], &info) == 0)
            any |= add_file(self, found.gl_pathv[i], &info);
    globfree(&found);
    free(last);
    return any;
}

/* One that holds no configuration may hold sockets, as /run/qudrc does. */
static bool add_folder(roster *self, const char *folder, qudrc_error *error)
{
    static const text_list no_overrides;
    text_list configurations = {0};
    bool is_cluster = cluster_list(folder, &configurations, error);
    text_list_free(&configurations);
    if (is_cluster)
        return roster_add_cluster(self, folder, &no_overrides, error);
    char *pattern = cluster_pattern(folder, "*");
    text_list_add(&self->patterns, pattern);
    bool any = add_matches(self, pattern);
    free(pattern);
    return any;
}

bool roster_add(roster *self, const char *operand, qudrc_error *error)
{
    struct stat info;
    if (stat(operand, &info) == 0)
        return S_ISDIR(info.st_mode)
                   ? add_folder(self, operand, error)
                   : add_file(self, operand, &info) ||
                         qudrc_fail(error,
                                    "%s is neither a socket nor a folder; name a node's "
                                    "node.control, or the cluster's folder",
                                    operand);
    if (strpbrk(operand, "*?[")) {
        text_list_add(&self->patterns, operand);
        return true;
    }
    char *last = files_path("%s" CONTROL_LAST_SUFFIX, operand);
    if (stat(last, &info) != 0)
        text_warn("%s does not exist; waiting for a socket of that name", operand);
    free(last);
    add_socket(self, operand, NULL);
    return true;
}

void roster_ask(roster *self, uint64_t now_us)
{
    for (size_t i = 0; i < self->patterns.count; i++)
        add_matches(self, self->patterns.items[i]);
    for (size_t i = 0; i < self->count; i++)
        watch_ask(&self->nodes[i], now_us);
}

void roster_label(roster *self)
{
    bool renamed = false;
    for (size_t i = 0; i < self->count; i++)
        renamed |= self->nodes[i].renamed;
    if (!renamed)
        return;
    json_t *taken = json_object();
    for (watch *node = self->nodes; node < self->nodes + self->count; node++) {
        node->renamed = false;
        free(node->label);
        node->label = base_copy_text(node->name);
        for (unsigned number = 2; json_object_get(taken, node->label); number++) {
            free(node->label);
            node->label = files_path("%s (%u)", node->name, number);
        }
        json_object_set_new(taken, node->label, json_true());
    }
    json_decref(taken);
}

void roster_free(roster *self)
{
    for (size_t i = 0; i < self->count; i++)
        watch_close(&self->nodes[i]);
    free(self->nodes);
    text_list_free(&self->patterns);
    *self = (roster){0};
}

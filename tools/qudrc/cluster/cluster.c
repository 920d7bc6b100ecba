#include "tools/qudrc/cluster/cluster.h"

#include "tools/qudrc/common/files.h"

#include <errno.h>
#include <glob.h>
#include <string.h>
#include <sys/stat.h>

char *cluster_pattern(const char *folder, const char *pattern)
{
    base_buffer whole = {0};
    for (const char *c = folder; *c; c++)
        base_printf(&whole, "%s%c", strchr("*?[\\", *c) ? "\\" : "", *c);
    base_printf(&whole, "%s%s", folder[strlen(folder) - 1] == '/' ? "" : "/", pattern);
    return whole.data;
}

static void add_matches(const char *folder, const char *pattern, text_list *paths)
{
    char *whole = cluster_pattern(folder, pattern);
    glob_t found = {0};
    if (glob(whole, GLOB_NOSORT, NULL, &found) == 0)
        for (size_t i = 0; i < found.gl_pathc; i++)
            text_list_add(paths, found.gl_pathv[i]);
    globfree(&found);
    free(whole);
}

static int natural_order(const void *a, const void *b)
{
    return strverscmp(*(char *const *)a, *(char *const *)b);
}

bool cluster_list(const char *folder, text_list *paths, qudrc_error *error)
{
    static const char *const patterns[] = {("*/" CLUSTER_CONFIG_FILE), "*.conf", "*/*.conf",
                                           "*.ini"};
    struct stat info;
    if (stat(folder, &info) != 0)
        return qudrc_fail(error, "cannot open %s: %s; `qudrc init` makes a cluster", folder,
                          strerror(errno));
    if (!S_ISDIR(info.st_mode))
        return qudrc_fail(error, "%s is a file; name the cluster's folder", folder);
    for (size_t i = 0; i < BASE_COUNT(patterns) && paths->count == 0; i++)
        add_matches(folder, patterns[i], paths);
    size_t count = paths->count;
    if (count == 0)
        return qudrc_fail(error, "%s holds no node's configuration; `qudrc init` makes a cluster",
                          folder);
    if (count > QUDRC_MAX_NODES) {
        text_list_free(paths);
        return qudrc_fail(error, "%s holds %zu configurations; a cluster has at most %d nodes",
                          folder, count, QUDRC_MAX_NODES);
    }
    qsort(paths->items, count, sizeof *paths->items, natural_order);
    return true;
}

char *cluster_socket_name(const char *config_path)
{
    const char *file = basename(config_path);
    return strcmp(file, CLUSTER_CONFIG_FILE) == 0 ? base_copy_text("control")
                                                  : files_path("%s.control", file);
}

#include "daemon/check.h"

#include "daemon/fixed_keys.h"
#include "daemon/net/control.h"
#include "daemon/net/peers.h"
#include "daemon/state/trace.h"

#include <errno.h>
#include <libgen.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* These return 0 or an errno. */
static int folder_allows(const char *path, int mode)
{
    struct stat info;
    if (stat(path, &info) == 0 && !S_ISDIR(info.st_mode))
        return ENOTDIR;
    return access(path, mode | X_OK) == 0 ? 0 : errno;
}

/* With the folders above it, as node.state_dir is. */
static int folder_can_be_made(const char *path)
{
    char *copy = base_copy_text(path), *folder = copy;
    int cause = folder_allows(folder, R_OK);
    while (cause == ENOENT && strcmp(folder, ".") != 0) {
        folder = dirname(folder);
        cause = folder_allows(folder, W_OK);
    }
    free(copy);
    return cause;
}

static bool leads_to(const char *folder, const char *inner)
{
    size_t length = strlen(folder);
    return inner && strncmp(folder, inner, length) == 0 && (!inner[length] || inner[length] == '/');
}

static int file_can_be_made(const char *path, const config_node *node)
{
    char *copy = base_copy_text(path);
    const char *folder = dirname(copy);
    int cause = folder_allows(folder, W_OK);
    if (cause == ENOENT && leads_to(folder, node->state_dir))
        cause = 0;
    free(copy);
    return cause;
}

static bool check_state(const config_node *node, qudrc_error *error)
{
    int cause = folder_can_be_made(node->state_dir);
    return !cause || cause == EROFS ||
           qudrc_fail(error, "node.state_dir: cannot use %s as a folder: %s", node->state_dir,
                      strerror(cause));
}

static bool check_trace(const config_node *node, qudrc_error *error)
{
    int cause = access(node->trace, W_OK) == 0 ? 0 : errno;
    if (cause == ENOENT)
        cause = file_can_be_made(node->trace, node);
    else if (folder_allows(node->trace, F_OK) == 0)
        cause = EISDIR;
    if (cause)
        return qudrc_fail(error, "node.trace: cannot write %s: %s", node->trace, strerror(cause));
    return trace_may_replace(node->trace, error);
}

static bool check_control(const config_node *node, qudrc_error *error)
{
    struct stat info;
    bool taken = lstat(node->control, &info) == 0 && !S_ISSOCK(info.st_mode);
    int cause = taken ? EEXIST : file_can_be_made(node->control, node);
    return !cause || qudrc_fail(error, "node.control: cannot make the socket %s: %s", node->control,
                                strerror(cause));
}

static bool check_start(const config_node *node, FILE *out, qudrc_error *error)
{
    address local;
    bool taken = false;
    if (!udp_check(node, &local, &taken, error) || !peers_check(&local, &node->out, error))
        return false;
    if (taken)
        fprintf(out,
                "daemon     port %u is in use, so none can start; to check a reload of one that "
                "runs, give its node.control\n",
                node->listen.port);
    return (!node->state_dir || check_state(node, error)) &&
           (!node->trace || check_trace(node, error)) &&
           (!node->control || check_control(node, error));
}

/* The daemon keeps its socket, which may reach less than a new one would. */
static bool check_reload(const config *settings, const json_t *status, qudrc_error *error)
{
    config_address listen = {0};
    address local;
    qudrc_error unused;
    bool known = config_parse_address(emit_get_text(status, "listen"), true, &listen, &unused) &&
                 listen.host && address_literal(listen.host, listen.port, &local);
    config_address_free(&listen);
    return fixed_keys_check(json_object_get(status, "fixed_keys"), settings, error) &&
           (!known || peers_check(&local, &settings->node.out, error));
}

bool check_start_or_reload(const config *settings, FILE *out, qudrc_error *error)
{
    qudrc_error unused;
    json_t *status = settings->node.control ? control_ask(settings->node.control, &unused) : NULL;
    if (!status)
        return check_start(&settings->node, out, error);
    fprintf(out, "daemon     %s is running, so this checks a reload\n",
            emit_get_text(status, "name"));
    bool sound = check_reload(settings, status, error);
    json_decref(status);
    return sound;
}

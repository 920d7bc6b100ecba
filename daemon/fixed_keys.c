#include "daemon/fixed_keys.h"

#include <libgen.h>
#include <string.h>

/* The same from any working folder. The file itself need not exist. */
static json_t *describe_path(const char *path)
{
    if (!path)
        return json_null();
    char *for_folder = base_copy_text(path), *for_name = base_copy_text(path);
    char *folder = realpath(dirname(for_folder), NULL);
    base_buffer whole = {0};
    if (folder)
        base_printf(&whole, "%s/%s", folder, basename(for_name));
    json_t *value = emit_text(folder ? whole.data : path);
    base_buffer_free(&whole);
    free(folder);
    free(for_folder);
    free(for_name);
    return value;
}

static json_t *describe_all(const config_node *node)
{
    return json_pack("{so s[oi] so so so sb sb}", "node.name", emit_text(node->name), "node.listen",
                     emit_text(node->listen.host), (int)node->listen.port, "node.state_dir",
                     describe_path(node->state_dir), "node.control", describe_path(node->control),
                     "node.trace", describe_path(node->trace), "node.stay", (int)node->stay,
                     "node.trace_vectors", (int)node->trace_vectors);
}

json_t *fixed_keys_list(const config *settings, const char *const *overrides, size_t override_count)
{
    json_t *all = describe_all(&settings->node);
    for (size_t i = 0; i < override_count; i++) {
        char *key = text_fold(overrides[i]);
        key[strcspn(key, "=")] = '\0';
        json_object_del(all, text_trim(key));
        free(key);
    }
    return all;
}

bool fixed_keys_check(const json_t *in_use, const config *settings, qudrc_error *error)
{
    json_t *fresh = describe_all(&settings->node), *value = NULL;
    const char *key = NULL;
    bool same = true;
    json_object_foreach(fresh, key, value)
    {
        const json_t *old = json_object_get(in_use, key);
        if (same && old && !json_equal(old, value))
            same = qudrc_fail(error, "%s cannot change while the daemon runs; restart it", key);
    }
    json_decref(fresh);
    return same;
}

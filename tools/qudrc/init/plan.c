#include "tools/qudrc/init/plan.h"

#include "daemon/config/config_value.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void plan_free(plan *self)
{
    for (uint32_t i = 0; self->nodes && i < self->node_count; i++) {
        free(self->nodes[i].host);
        free(self->nodes[i].placement);
        free(self->nodes[i].out);
    }
    free(self->nodes);
    if (self->row_order)
        table_free(&self->rows);
    free(self->row_order);
    text_list_free(&self->settings);
    text_list_free(&self->values);
    text_list_free(&self->made);
}

void plan_number_node(plan_node *node, unsigned long number, unsigned long largest)
{
    int digits = snprintf(NULL, 0, "%lu", largest);
    snprintf(node->name, sizeof node->name, "node-%0*lu", BASE_MIN(digits, 20), number);
}

void plan_add_nodes(plan *self, uint32_t count)
{
    self->node_count = count;
    self->nodes = base_alloc(count, sizeof *self->nodes);
    for (uint32_t i = 0; i < count; i++)
        plan_number_node(&self->nodes[i], i + 1, count);
}

bool plan_name_node(plan_node *node, const char *name)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-";
    size_t size = strlen(name);
    if (size == 0 || size > QUDRC_MAX_NAME || strspn(name, plain) != size || strchr(".-", name[0]))
        return false;
    memcpy(node->name, name, size + 1);
    return true;
}

void plan_format_address(const plan_node *node, base_buffer *out)
{
    base_printf(out, strchr(node->host, ':') ? "[%s]:%u" : "%s:%u", node->host, node->port);
}

bool plan_setting_is(const char *setting, const char *key)
{
    setting += strspn(setting, " \t");
    if (strncasecmp(setting, key, strlen(key)) != 0)
        return false;
    setting += strlen(key);
    return setting[strspn(setting, " \t")] == '=';
}

void plan_add_setting(plan *self, const char *setting)
{
    text_list_add(&self->settings, setting);
    config_value_split(strchr(setting, '=') + 1, false, &self->values);
    if (self->values.count < self->settings.count)
        text_list_add(&self->values, "");
}

const char *plan_setting(const plan *self, const char *key)
{
    for (size_t i = self->settings.count; i-- > 0;)
        if (plan_setting_is(self->settings.items[i], key))
            return self->values.items[i];
    return NULL;
}

void plan_set(plan *self, const char *key, const char *value)
{
    base_buffer setting = {0};
    base_printf(&setting, "%s=%s", key, value);
    plan_add_setting(self, setting.data);
    base_buffer_free(&setting);
}

void plan_default(plan *self, const char *key, const char *value)
{
    if (!plan_setting(self, key))
        plan_set(self, key, value);
}

char *plan_path(const plan *self, const char *subfolder, const char *name)
{
    base_buffer path = {0};
    bool slash = self->folder[strlen(self->folder) - 1] == '/';
    base_printf(&path, "%s%s%s%s%s", self->folder, slash ? "" : "/", subfolder ? subfolder : "",
                subfolder ? "/" : "", name);
    return path.data;
}

static bool refuse_path(const char *path, qudrc_error *error)
{
    if (errno == EEXIST)
        return qudrc_fail(error, "%s exists, and init replaces nothing: choose another folder",
                          path);
    return qudrc_fail(error, "cannot make %s: %s", path, strerror(errno));
}

bool plan_make_folder(plan *self, const char *subfolder, qudrc_error *error)
{
    char *path = plan_path(self, NULL, subfolder ? subfolder : "");
    bool ok = true;
    if (subfolder) {
        ok = mkdir(path, 0777) == 0 || refuse_path(path, error);
        if (ok)
            text_list_add(&self->made, path);
    }
    for (char *end = strchr(path + 1, '/'); !subfolder && ok && end; end = strchr(end + 1, '/')) {
        *end = '\0';
        if (mkdir(path, 0777) == 0)
            text_list_add(&self->made, path);
        else
            ok = errno == EEXIST || refuse_path(path, error);
        *end = '/';
    }
    free(path);
    return ok;
}

FILE *plan_create(plan *self, const char *subfolder, const char *name, mode_t mode,
                  qudrc_error *error)
{
    char *path = plan_path(self, subfolder, name);
    int descriptor = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, mode);
    FILE *file = NULL;
    if (descriptor >= 0) {
        text_list_add(&self->made, path);
        file = fdopen(descriptor, "w");
    }
    if (!file)
        refuse_path(path, error);
    free(path);
    return file;
}

bool plan_close(const plan *self, FILE *file, qudrc_error *error)
{
    bool written = !ferror(file);
    if (fclose(file) == 0 && written)
        return true;
    return qudrc_fail(error, "cannot write %s: %s", self->made.items[self->made.count - 1],
                      strerror(errno));
}

bool plan_write_file(plan *self, const char *name, void (*write_text)(const plan *, FILE *),
                     qudrc_error *error)
{
    FILE *file = plan_create(self, NULL, name, 0666, error);
    if (file)
        write_text(self, file);
    return file && plan_close(self, file, error);
}

void plan_undo(plan *self)
{
    for (size_t i = self->made.count; i-- > 0;)
        remove(self->made.items[i]);
}

#include "daemon/reload.h"

#include "daemon/system/clock.h"
#include "daemon/system/log.h"
#include "daemon/system/notify.h"

#include <string.h>

static bool differ(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) != 0 : a != b;
}

/* The key that only a restart can change, or NULL. */
static const char *fixed_key_changed(const config_node *old, const config_node *fresh)
{
    if (differ(old->name, fresh->name))
        return "node.name";
    if (differ(old->listen.host, fresh->listen.host) || old->listen.port != fresh->listen.port)
        return "node.listen";
    if (differ(old->state_dir, fresh->state_dir))
        return "node.state_dir";
    if (differ(old->control, fresh->control))
        return "node.control";
    if (differ(old->trace, fresh->trace))
        return "node.trace";
    if (old->stay != fresh->stay)
        return "node.stay";
    return old->trace_vectors != fresh->trace_vectors ? "node.trace_vectors" : NULL;
}

static void refuse(reload *self)
{
    log_error("reload refused; the old configuration and data stay in use: %s",
              self->error.message);
    reload_free(self);
}

void reload_apply(reload *self)
{
    driver *target = self->target;
    if (self->loading || !self->fresh || target->working || target->halted)
        return;
    const char *key = fixed_key_changed(&target->setup->config.node, &self->fresh->config.node);
    if (key)
        qudrc_fail(&self->error, "%s cannot change while the daemon runs; restart it", key);
    if (key || !driver_reload(target, self->fresh, &self->error)) {
        refuse(self);
        return;
    }
    self->fresh = NULL;
    log_outcome("reloaded %s", self->source.path);
}

static void load(uv_work_t *work)
{
    reload *self = work->data;
    setup_free(self->fresh);
    self->fresh = setup_load(self->source.path, self->source.overrides, self->source.override_count,
                             &self->error);
}

static void on_loaded(uv_work_t *work, int status)
{
    (void)status;
    reload *self = work->data;
    self->loading = false;
    if (self->target->halted)
        return;
    if (self->again) {
        reload_begin(self);
        return;
    }
    if (!self->fresh)
        refuse(self);
    else if (self->target->working)
        log_info("the reload waits for the local solve to end");
    reload_apply(self);
    notify_ready();
}

void reload_begin(reload *self)
{
    /* The files may have changed since a load that is under way read them. */
    self->again = self->loading;
    if (self->loading)
        return;
    notify_reloading(clock_now_us());
    self->work.data = self;
    self->loading = uv_queue_work(self->target->loop, &self->work, load, on_loaded) == 0;
}

void reload_free(reload *self)
{
    setup_free(self->fresh);
    self->fresh = NULL;
}

#include "daemon/reload.h"

#include "daemon/fixed_keys.h"
#include "daemon/system/clock.h"
#include "daemon/system/log.h"
#include "daemon/system/notify.h"

static bool hand_over(reload *self)
{
    json_t *in_use = fixed_keys_list(&self->target->setup->config, NULL, 0);
    bool taken = fixed_keys_check(in_use, &self->fresh->config, &self->error) &&
                 driver_reload(self->target, self->fresh, &self->error);
    json_decref(in_use);
    if (taken)
        self->fresh = NULL;
    return taken;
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
    /* After another SIGHUP, the files may have changed since they were read. */
    if (self->wanted) {
        reload_proceed(self);
        return;
    }
    if (self->fresh && hand_over(self))
        log_outcome("reloaded %s", self->source.path);
    else
        log_error("reload refused; the old configuration and data stay in use: %s",
                  self->error.message);
    reload_free(self);
    driver_hold_solves(self->target, false);
    notify_ready();
}

void reload_proceed(reload *self)
{
    driver *target = self->target;
    if (!self->wanted || self->loading || target->working || target->halted)
        return;
    self->wanted = false;
    notify_reloading(clock_now_us());
    self->work.data = self;
    self->loading = uv_queue_work(target->loop, &self->work, load, on_loaded) == 0;
    driver_hold_solves(target, self->loading);
}

void reload_request(reload *self)
{
    self->wanted = true;
    if (self->target->working)
        log_info("the reload waits for the local solve to end");
    reload_proceed(self);
}

void reload_free(reload *self)
{
    setup_free(self->fresh);
    self->fresh = NULL;
}

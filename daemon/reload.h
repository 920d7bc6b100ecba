/* SIGHUP: reads the configuration and the data again, off the loop, and hands them to the driver
 * between two local solves. Whatever is wrong with them, the old ones stay in use. */
#ifndef QUDRC_RELOAD_H
#define QUDRC_RELOAD_H

#include "daemon/driver.h"

/* What the command line said. */
typedef struct {
    const char *path;
    const char *const *overrides;
    size_t override_count;
} reload_source;

/* Start from {0}, with target and source set. */
typedef struct {
    driver *target;
    reload_source source;
    bool loading, again;
    uv_work_t work;
    setup *fresh; /* loaded, and not yet in use */
    qudrc_error error;
} reload;

void reload_begin(reload *self);

/* Hands over what was loaded, if anything, unless a local solve runs. */
void reload_apply(reload *self);

/* Not while self->loading. */
void reload_free(reload *self);

#endif

/* SIGHUP: reads the configuration and the data again, off the loop, and hands them to the driver.
 * Whatever is wrong with them, the old ones stay in use. The reading takes its turn between two
 * local solves, since both call BLAS and a plugin's code, and neither need be thread-safe. */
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
    bool wanted, loading;
    uv_work_t work;
    setup *fresh; /* loaded, and not yet in use */
    qudrc_error error;
} reload;

void reload_request(reload *self);

/* Begins a reload that was requested, unless a local solve or another reload runs. */
void reload_proceed(reload *self);

/* Not while self->loading. */
void reload_free(reload *self);

#endif

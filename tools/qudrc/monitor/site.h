/* What the monitor serves: /metrics, and the page with its files and its /state. */
#ifndef QUDRC_SITE_H
#define QUDRC_SITE_H

#include "tools/qudrc/monitor/http.h"
#include "tools/qudrc/monitor/roster.h"

typedef struct {
    const roster *nodes;
    base_buffer d3; /* empty if it is not installed */
} site;

http_site site_open(site *self, const roster *nodes, bool metrics_only);
void site_close(site *self);

#endif

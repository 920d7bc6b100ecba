/* A node's status in Prometheus's text format, which wants all lines of one family together. */
#ifndef QUDRC_METRICS_H
#define QUDRC_METRICS_H

#include "daemon/text/emit.h"
#include "daemon/text/text.h"

/* The numbers of one status, in a fraction of the memory that its JSON values take. */
typedef struct metrics metrics;

/* peers names the out-links that the status cannot name yet. Release it with free. */
metrics *metrics_new(const json_t *status, const text_list *peers);

typedef enum { METRICS_UNKNOWN, METRICS_FINAL, METRICS_LIVE } metrics_age;

size_t metrics_family_count(void);
void metrics_write_header(size_t family, base_buffer *out);

/* self may be NULL if age is METRICS_UNKNOWN. */
void metrics_write(const metrics *self, size_t family, const char *node, metrics_age age,
                   base_buffer *out);

#endif

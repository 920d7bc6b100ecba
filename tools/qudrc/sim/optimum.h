/* The z* that errors are measured against: a simulated solve of the cluster's problem with the
 * default solver and a far tighter tolerance. */
#ifndef QUDRC_OPTIMUM_H
#define QUDRC_OPTIMUM_H

#include "daemon/text/emit.h"
#include "daemon/text/text.h"

/* A new array, or NULL. */
json_t *optimum_find(const char *folder, const text_list *overrides, qudrc_error *error);

#endif

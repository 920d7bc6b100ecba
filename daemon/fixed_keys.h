/* The keys that only a restart can change. A reload compares them with those in use, and so does
 * --check, to which a running daemon gives them with its status. */
#ifndef QUDRC_FIXED_KEYS_H
#define QUDRC_FIXED_KEYS_H

#include "daemon/config/config.h"
#include "daemon/text/emit.h"

/* A new object of SECTION.KEY: value. It leaves out the keys that the overrides set, since a
 * reload applies those again. */
json_t *fixed_keys_list(const config *settings, const char *const *overrides,
                        size_t override_count);

/* Fails if the settings differ in a key of that list. */
bool fixed_keys_check(const json_t *in_use, const config *settings, qudrc_error *error);

#endif

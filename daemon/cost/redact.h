/* What other nodes may be told of why this one cannot start. Rows never travel, and a message about
 * a table may quote them. */
#ifndef QUDRC_REDACT_H
#define QUDRC_REDACT_H

#include "daemon/config/config.h"

/* Appends the message up to the first thing in it that may have come from the data: a quotation
 * that the configuration does not hold too, a number after the data file's name and line, or the
 * words of a plugin or a child. Paths lose the configuration's folder. */
void redact_message(const config *settings, const char *message, base_buffer *out);

#endif

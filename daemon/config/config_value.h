/* Inside the config module: comments, quotes and lists within a value. A quote, single or double,
 * counts at the start of a word when it is closed later; doubled, it stands for itself. */
#ifndef QUDRC_CONFIG_VALUE_H
#define QUDRC_CONFIG_VALUE_H

#include "daemon/text/text.h"

/* How many bytes come before a comment: "#" or ";" after a space, outside quotes. */
size_t config_value_size(const char *text);

/* Adds the trimmed and unquoted value to items, or with list each one between commas. */
void config_value_split(const char *text, bool list, text_list *items);

void config_value_quote(base_buffer *out, const char *item);

#endif

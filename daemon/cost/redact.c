#include "daemon/cost/redact.h"

#include <string.h>

#define DIGITS "0123456789"

/* The length of start, if text begins with it; else 0. start may be NULL. */
static size_t prefix_length(const char *text, const char *start)
{
    return start && strncmp(text, start, strlen(start)) == 0 ? strlen(start) : 0;
}

static size_t quotation_length(const char *text, char *const *items, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t length = prefix_length(text + 1, items[i]);
        if (length && text[length + 1] == '"')
            return length + 2;
    }
    return 0;
}

/* Of the quotation that starts here, if it is a value in the configuration; else 0. */
static size_t configured_length(const config_cost *cost, const char *text)
{
    char *const singles[] = {cost->target, cost->positive, cost->command, cost->argument};
    size_t length = quotation_length(text, singles, BASE_COUNT(singles));
    if (!length)
        length = quotation_length(text, cost->columns.items, cost->columns.count);
    return length ? length : quotation_length(text, cost->ignore.items, cost->ignore.count);
}

static size_t folder_length(const config *settings, const char *text)
{
    size_t length = prefix_length(text, settings->folder);
    return length > 1 && text[length] == '/' ? length + 1 : 0;
}

/* Where the words of a user's own program, or its command line, begin; else the end. */
static const char *end_of_our_words(const char *message)
{
    static const char *const leads[] = {"cost.command", " did not open"};
    const char *end = message + strlen(message);
    for (size_t i = 0; i < BASE_COUNT(leads); i++) {
        const char *lead = strstr(message, leads[i]);
        end = lead ? BASE_MIN(end, lead + strlen(leads[i])) : end;
    }
    return end;
}

void redact_message(const config *settings, const char *message, base_buffer *out)
{
    bool about_data = false;
    const char *at = message, *end = end_of_our_words(message);
    while (at < end) {
        size_t length = prefix_length(at, settings->cost.data);
        size_t folder = at == message || at[-1] == ' ' ? folder_length(settings, at) : 0;
        if (length) {
            about_data = true;
            length += at[length] == ':' ? 1 + strspn(at + length + 1, DIGITS) : 0;
        } else if (*at == '"') {
            length = configured_length(&settings->cost, at);
        } else if (!about_data || !strchr("-" DIGITS, *at) || (*at == '-' && at[-1] != ' ')) {
            length = folder + 1;
        }
        if (!length)
            break;
        base_append(out, at + folder, length - folder);
        at += length;
    }
    if (*at)
        base_printf(out, "... (its log has the rest)");
}

/* Any bytes as a configuration file, and as a --set that must read back from its written line. */
#include "daemon/config/config.h"

#include <string.h>

#define COMPLETE "[node]\nout = a\nkey_file = k\n[cost]\ntype = huber\ndata = d\n"

/* Turns the last line's "KEY = VALUE" into "KEY=VALUE". */
static void close_up(base_buffer *file)
{
    char *sign = strstr(file->data + strlen(COMPLETE), " = ");
    if (sign) {
        *sign = '=';
        memmove(sign + 1, sign + 3, strlen(sign + 3) + 1);
    }
}

static void read_back(const char *value, size_t size, bool spaced)
{
    base_buffer setting = {0}, file = {0};
    base_printf(&setting, "cost.columns=%.*s", (int)size, value);
    const char *settings[] = {setting.data};
    config direct, written;
    qudrc_error error;
    if (config_from_settings(&direct, settings, 1, &error)) {
        base_printf(&file, COMPLETE);
        config_format_setting(&file, setting.data);
        if (!spaced)
            close_up(&file);
        bool ok = config_parse(&written, "f", file.data, NULL, 0, &error);
        assert(ok && written.cost.columns.count == direct.cost.columns.count);
        for (size_t i = 0; i < direct.cost.columns.count; i++)
            assert(strcmp(written.cost.columns.items[i], direct.cost.columns.items[i]) == 0);
        config_free(&direct);
        config_free(&written);
    }
    base_buffer_free(&setting);
    base_buffer_free(&file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    base_buffer text = {0};
    base_append(&text, data, size);
    qudrc_error error = {0};
    if (!text_decode("f", &text, &error))
        return 0;
    read_back(text.data, strcspn(text.data, "\n"), true);
    read_back(text.data, strcspn(text.data, "\n"), false);
    config parsed;
    if (config_parse(&parsed, "folder/f", text.data, NULL, 0, &error))
        config_free(&parsed);
    else
        assert(error.message[0]);
    base_buffer_free(&text);
    return 0;
}

#include "tools/qudrc/common/display.h"

#include "proto/base/base.h"

display_word display_bytes(double bytes)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB"};
    size_t unit = 0;
    for (; bytes >= 999.5 && unit + 1 < BASE_COUNT(units); unit++)
        bytes /= 1000;
    display_word word;
    snprintf(word.text, sizeof word.text, "%.3g %s", bytes, units[unit]);
    return word;
}

size_t display_width(const char *text)
{
    size_t width = 0;
    for (; *text; text++)
        width += ((unsigned char)*text & 0xc0) != 0x80;
    return width;
}

void display_padded(const char *text, size_t width, FILE *out)
{
    for (const char *c = text; *c; c++)
        fputc((unsigned char)*c < ' ' ? '?' : *c, out);
    for (size_t used = display_width(text); used < width; used++)
        fputc(' ', out);
}

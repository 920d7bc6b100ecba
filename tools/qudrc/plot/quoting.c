#include "tools/qudrc/plot/quoting.h"

#include "daemon/text/text.h"
#include "tools/qudrc/common/display.h"

#include <string.h>

/* gnuplot leaves ">" and "&#x" unescaped in an SVG. So XML's signs travel as the control characters
 * 1, 2 and 3, which take the same room in the layout, and which no text has otherwise. */
static const char xml_signs[] = "&<>";
static const char *const xml_entities[] = {"&amp;", "&lt;", "&gt;"};

static bool is_printable(uint32_t code)
{
    return code >= ' ' && (code < 0x7f || code > 0x9f) && code != 0xfffe && code != 0xffff;
}

/* In double quotes gnuplot would run what stands between backticks, so every ASCII sign is given
 * by its code. Long text keeps its end, since paths differ there. */
void quoting_add(base_buffer *script, const char *text, bool svg)
{
    size_t excess = display_width(text) - BASE_MIN(display_width(text), QUOTING_LONGEST);
    base_printf(script, "\"%s", excess ? "..." : "");
    for (size_t size = 0; *text; text += BASE_MAX(size, 1)) {
        uint32_t code = 0;
        size = text_character(text, &code);
        const char *sign = svg ? strchr(xml_signs, *text) : NULL;
        if (excess)
            excess--;
        else if (!size || !is_printable(code))
            base_printf(script, "?");
        else if (size == 1)
            base_printf(script, "\\%03o", sign ? (unsigned)(sign - xml_signs) + 1 : (unsigned)code);
        else
            base_append(script, text, size);
    }
    base_printf(script, "\" noenhanced");
}

void quoting_finish_svg(base_buffer *picture)
{
    base_buffer finished = {0};
    for (size_t i = 0; i < picture->size; i++) {
        size_t code = (unsigned char)picture->data[i];
        if (code >= 1 && code <= BASE_COUNT(xml_entities))
            base_printf(&finished, "%s", xml_entities[code - 1]);
        else
            base_append(&finished, &picture->data[i], 1);
    }
    base_buffer_free(picture);
    *picture = finished;
}

#include "daemon/text/emit.h"

#include "proto/base/base.h"

#include <math.h>
#include <string.h>

enum { LONGEST_CHARACTER = 4 };

/* How many bytes the character at the start of text has; 0 if Jansson takes none for UTF-8. */
static size_t character_size(const char *text)
{
    size_t most = strnlen(text, LONGEST_CHARACTER);
    for (size_t size = 1; size <= most; size++) {
        json_t *character = json_stringn(text, size);
        if (character) {
            json_decref(character);
            return size;
        }
    }
    return 0;
}

json_t *emit_text(const char *text)
{
    json_t *value = text ? json_string(text) : json_null();
    if (value || !text)
        return value;
    base_buffer mended = {0};
    while (*text) {
        size_t size = character_size(text);
        base_printf(&mended, "%.*s", size ? (int)size : 3, size ? text : "\xef\xbf\xbd");
        text += size ? size : 1;
    }
    value = json_string(base_text(&mended));
    base_buffer_free(&mended);
    return value;
}

json_t *emit_texts(const char *const *texts, size_t count)
{
    json_t *array = json_array();
    for (size_t i = 0; texts && i < count; i++)
        json_array_append_new(array, emit_text(texts[i]));
    return array;
}

json_t *emit_real(double value)
{
    return isfinite(value) ? json_real(value) : json_null();
}

bool emit_line(const json_t *value, FILE *out)
{
    return json_dumpf(value, out, JSON_COMPACT | JSON_REAL_PRECISION(17)) == 0 &&
           fputc('\n', out) != EOF && fflush(out) == 0;
}

const char *emit_get_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}

json_int_t emit_get_count(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

double emit_get_real(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : NAN;
}

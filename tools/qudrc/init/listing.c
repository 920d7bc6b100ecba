#include "tools/qudrc/init/listing.h"

#include <string.h>

enum { LONGEST_NUMBER = 9, ROWS_ABOVE_HEADER = 10 };

static void blank_out(char *line, const char *mark)
{
    for (char *found = strstr(line, mark); found; found = strstr(found, mark))
        memset(found, ' ', strlen(mark));
}

static listing_row split_row(char *line)
{
    /* Arrows, no-break spaces, typographic quotes, and NetworkX's empty attributes. */
    static const char *const blanks[] = {"->", "\u2192", "\u00a0", "\u201c", "\u201d", "{}"};
    line[strcspn(line, "#")] = '\0';
    for (size_t i = 0; i < BASE_COUNT(blanks); i++)
        blank_out(line, blanks[i]);
    listing_row row = {0};
    for (char *word; (word = strsep(&line, " \t,;|\"'"));) {
        word = text_trim(word);
        if (*word && row.count < BASE_COUNT(row.words))
            row.words[row.count] = word;
        row.count += *word != '\0';
    }
    return row;
}

static bool is_header(const listing_row *row, const char *const *header_words)
{
    size_t known = 0;
    for (size_t i = 0; i < BASE_MIN(row->count, BASE_COUNT(row->words)); i++)
        for (const char *const *word = header_words; *word; word++)
            known += text_same(*word, row->words[i]);
    return known == row->count;
}

bool listing_read(listing *self, const char *path, const char *const *header_words,
                  qudrc_error *error)
{
    *self = (listing){0};
    if (!text_read(path, &self->text, error))
        return false;
    char *cursor = self->text.data;
    size_t capacity = 0;
    size_t number = 0;
    bool header_seen = false;
    for (char *line; (line = text_next_line(&cursor));) {
        listing_row row = split_row(line);
        row.line = ++number;
        if (row.count == 0 || (number == 1 && text_same(row.words[0], "sep=")))
            continue;
        /* What stands above a header is a title, unless it has the shape of the rows. */
        bool after_data = self->count && self->rows[self->count - 1].count == row.count;
        if (!header_seen && !after_data && self->count < ROWS_ABOVE_HEADER &&
            is_header(&row, header_words)) {
            header_seen = true;
            self->count = 0;
            continue;
        }
        if (self->count == capacity) {
            capacity = 2 * capacity + 16;
            self->rows = base_resize(self->rows, capacity, sizeof row);
        }
        self->rows[self->count++] = row;
    }
    return self->count > 0 || qudrc_fail(error, "%s lists nothing", path);
}

void listing_free(listing *self)
{
    base_buffer_free(&self->text);
    free(self->rows);
}

bool listing_number(const char *word, unsigned long *number)
{
    size_t digits = strspn(word, "0123456789");
    const char *rest = word + digits;
    if (*rest == '.')
        rest += 1 + strspn(rest + 1, "0");
    *number = strtoul(word, NULL, 10);
    return digits > 0 && digits <= LONGEST_NUMBER && !*rest;
}

#include "tools/qudrc/common/listing.h"

#include "daemon/text/number.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

enum { LARGEST_NUMBER = 999999999, ROWS_ABOVE_HEADER = 10 };

typedef struct {
    size_t row, count;
    size_t places[LISTING_MOST_WORDS]; /* where each column that it names stands */
} header;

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
    listing_row row = {.indented = strspn(line + strspn(line, " \""), "\t,;") > 0};
    for (char *word; (word = strsep(&line, " \t,;|\"'"));) {
        word = text_trim(word);
        if (*word && row.count < LISTING_MOST_WORDS)
            row.words[row.count] = word;
        row.count += *word != '\0';
    }
    return row;
}

static void split_rows(listing *self)
{
    char *cursor = self->text.data;
    size_t capacity = 0;
    size_t number = 0;
    for (char *line; (line = text_next_line(&cursor));) {
        listing_row row = split_row(line);
        row.line = ++number;
        if (row.count == 0 || (number == 1 && text_same(row.words[0], "sep=")))
            continue;
        if (self->count == capacity) {
            capacity = 2 * capacity + 16;
            self->rows = base_resize(self->rows, capacity, sizeof row);
        }
        self->rows[self->count++] = row;
    }
}

/* The place of the row's first word that is one of the titles, or SIZE_MAX. */
static size_t find_title(const listing_row *row, const char *titles)
{
    for (size_t i = 0; i < BASE_MIN(row->count, LISTING_MOST_WORDS); i++) {
        char spaced[32];
        snprintf(spaced, sizeof spaced, " %s ", row->words[i]);
        if (strcasestr(titles, spaced))
            return i;
    }
    return SIZE_MAX;
}

/* A word that comes again further down is a node's name, not a title. */
static bool comes_again(const listing *self, size_t row, const char *word)
{
    for (const listing_row *later = &self->rows[row + 1]; later < self->rows + self->count; later++)
        for (size_t i = 0; i < BASE_MIN(later->count, LISTING_MOST_WORDS); i++)
            if (strcasecmp(later->words[i], word) == 0)
                return true;
    return false;
}

static bool read_header(const listing *self, size_t row, const char *const *columns, header *found)
{
    *found = (header){.row = row};
    for (const char *const *column = columns; *column; column++) {
        size_t place = find_title(&self->rows[row], *column);
        if (place == SIZE_MAX ? **column != '?'
                              : comes_again(self, row, self->rows[row].words[place]))
            return false;
        if (place != SIZE_MAX)
            found->places[found->count++] = place;
    }
    /* A title or a row may well have one such word, among others. */
    return found->count > 1 || found->count == self->rows[row].count;
}

static bool follow_header(listing *self, const header *found, const char *path, qudrc_error *error)
{
    listing_row titles = self->rows[found->row];
    if (found->row > 0)
        text_warn("%s: what stands above the header on line %zu is left out", path, titles.line);
    self->count -= found->row + 1;
    for (size_t i = 0; i < self->count; i++) {
        listing_row given = self->rows[found->row + 1 + i];
        size_t skipped = titles.indented && !given.indented;
        if (given.count != titles.count + skipped || given.count > LISTING_MOST_WORDS)
            return qudrc_fail(error,
                              "%s:%zu: the row has %zu words and the header %zu; they must have "
                              "as many, and at most %d",
                              path, given.line, given.count, titles.count, LISTING_MOST_WORDS);
        self->rows[i] = (listing_row){.line = given.line, .count = found->count};
        for (size_t k = 0; k < found->count; k++)
            self->rows[i].words[k] = given.words[skipped + found->places[k]];
    }
    return true;
}

bool listing_read(listing *self, const char *path, const char *const *columns, qudrc_error *error)
{
    *self = (listing){0};
    if (!text_read(path, &self->text, error))
        return false;
    split_rows(self);
    header found;
    bool headed = false;
    for (size_t row = 0; !headed && row < BASE_MIN(self->count, ROWS_ABOVE_HEADER); row++)
        headed = read_header(self, row, columns, &found);
    if (headed && !follow_header(self, &found, path, error))
        return false;
    return self->count > 0 || qudrc_fail(error, "%s lists nothing", path);
}

void listing_free(listing *self)
{
    base_buffer_free(&self->text);
    free(self->rows);
}

bool listing_number(const char *word, unsigned long *number)
{
    double value = 0;
    bool whole = isdigit((unsigned char)*word) && number_parse(word, &value) &&
                 value <= LARGEST_NUMBER && value == floor(value);
    *number = whole ? (unsigned long)value : 0;
    return whole;
}

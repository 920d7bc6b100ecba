#include "daemon/table/table_libsvm.h"

#include "daemon/system/memory.h"
#include "daemon/text/number.h"

#include <math.h>
#include <string.h>

enum { JUDGED_LINES = 100, SHOWN_BYTES = 80 };

static const char *skip_blanks(const char *c)
{
    while (*c == ' ' || *c == '\t')
        c++;
    return c;
}

static bool ends_row(const char *c)
{
    return !*c || *c == '\n' || *c == '#';
}

static bool ends_word(const char *c)
{
    return *c == ' ' || *c == '\t' || ends_row(c);
}

static size_t word_length(const char *c)
{
    return strcspn(c, " \t\n#");
}

static const char *next_line(const char *c)
{
    c = strchrnul(c, '\n');
    return *c ? c + 1 : c;
}

/* Past the label, and the query number of a ranking file. */
static const char *first_entry(const char *label)
{
    const char *c = skip_blanks(label + word_length(label));
    return strncmp(c, "qid:", 4) == 0 ? skip_blanks(c + word_length(c)) : c;
}

/* The start of the next entry, or NULL if there is no entry here. */
static const char *scan_entry(const char *c, double *index, double *value)
{
    c = *c >= '0' && *c <= '9' ? number_scan(c, 0, index) : NULL;
    c = c && *c == ':' ? number_scan(c + 1, '.', value) : NULL;
    return c && ends_word(c) ? skip_blanks(c) : NULL;
}

bool table_libsvm_detect(const char *text)
{
    double index = 0, value = 0;
    for (size_t line = 0; *text && line < JUDGED_LINES; line++, text = next_line(text)) {
        const char *label = skip_blanks(text), *entry = first_entry(label);
        if (ends_row(label))
            continue;
        const char *end = number_scan(label, '.', &value);
        if (!end || !ends_word(end))
            return false;
        if (!ends_row(entry))
            return scan_entry(entry, &index, &value) != NULL;
    }
    return false;
}

static bool make_room(table *self, const char *text, qudrc_error *error)
{
    size_t lines = 1, entries = 0;
    for (const char *c = text; *c; c++) {
        lines += *c == '\n';
        entries += *c == ':';
    }
    table_entries *sparse = &self->sparse;
    self->cells = memory_large(lines, sizeof(double));
    self->lines = memory_large(lines, sizeof(size_t));
    sparse->starts = memory_large(lines + 1, sizeof(size_t));
    sparse->indices = memory_large(entries, sizeof(uint32_t));
    sparse->values = memory_large(entries, sizeof(double));
    if (!self->cells || !self->lines || !sparse->starts || !sparse->indices || !sparse->values)
        return qudrc_fail(error, "%s does not fit in memory: split it over more nodes", self->path);
    sparse->starts[0] = 0;
    return true;
}

static bool read_entries(table *self, const char *c, size_t line, qudrc_error *error)
{
    table_entries *sparse = &self->sparse;
    size_t count = sparse->starts[self->rows];
    for (double index = 0, before = -1; !ends_row(c); before = index, count++) {
        const char *next = scan_entry(c, &index, &sparse->values[count]), *fault = NULL;
        if (!next || index != floor(index))
            fault = "is not INDEX:VALUE with a finite value: mend it, or set cost.format = table";
        else if (fabs(sparse->values[count]) > TABLE_LARGEST_NUMBER)
            fault = "is too large: the limit is 1e100";
        else if (index >= QUDRC_MAX_DIMENSION)
            fault = "has an index past the limit of 999999";
        else if (index <= before)
            fault = "is out of order: a row's indices must rise";
        if (fault)
            return qudrc_fail(error, "%s:%zu: \"%.*s\" %s", self->path, line,
                              (int)BASE_MIN(word_length(c), (size_t)SHOWN_BYTES), c, fault);
        sparse->indices[count] = (uint32_t)index;
        sparse->largest = BASE_MAX(sparse->largest, (uint32_t)index);
        sparse->has_zero |= index == 0;
        c = next;
    }
    sparse->starts[self->rows + 1] = count;
    return true;
}

bool table_libsvm_parse(table *self, const char *text, qudrc_error *error)
{
    static_assert(QUDRC_MAX_DIMENSION == 1000000, "a message above gives the limit");
    self->columns = 1;
    self->separator = ' ';
    self->decimal_mark = '.';
    if (!make_room(self, text, error))
        return false;
    for (size_t line = 1; *text; line++, text = next_line(text)) {
        const char *label = skip_blanks(text);
        if (ends_row(label))
            continue;
        const char *end = number_scan(label, '.', &self->cells[self->rows]);
        if (!end || !ends_word(end))
            return qudrc_fail(error,
                              "%s:%zu: a LIBSVM row starts with one number, its label, not with "
                              "\"%.*s\": mend it, or set cost.format = table",
                              self->path, line,
                              (int)BASE_MIN(word_length(label), (size_t)SHOWN_BYTES), label);
        if (!read_entries(self, first_entry(label), line, error))
            return false;
        self->lines[self->rows++] = line;
    }
    return true;
}

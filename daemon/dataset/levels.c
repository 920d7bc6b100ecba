#include "daemon/dataset/levels.h"

#include "daemon/text/number.h"

#include <ctype.h>

enum { CACHED_BITS = 12, ROWS_TO_JUDGE = 10, ROWS_TO_JUDGE_DECLARED = 50, ROWS_TO_JUDGE_NAMED = 3 };

typedef struct {
    uint64_t cell; /* its bits */
    uint16_t code_plus_one;
} cached_code;

/* Boyer and Moore's vote for the spelling that most rows have. */
typedef struct {
    uint64_t cell;
    size_t row, lead;
} vote;

typedef struct {
    table_texts keys; /* in lower case, by code */
    base_buffer scratch;
    cached_code cache[1 << CACHED_BITS];
    vote votes[LEVELS_MOST + 1];
} gathering;

static uint16_t find_code(levels *self, gathering *state, cell_reader *cells, size_t row,
                          size_t column, bool none_is_level)
{
    double value = 0;
    cell_kind kind = cell_read(cells, row, column, &value);
    if (kind == CELL_MISSING || (kind == CELL_NONE && !none_is_level))
        return LEVELS_GAP - 1;
    size_t before = state->keys.count;
    char *key = text_fold(cell_spell(cells->table, row, column, &state->scratch));
    size_t code = table_texts_add(&state->keys, key);
    free(key);
    self->numbers += code == before && kind != CELL_WORD && kind != CELL_TRUTH && kind != CELL_NONE;
    self->too_many = state->keys.count > LEVELS_MOST;
    return (uint16_t)code;
}

void levels_gather(levels *self, cell_reader *cells, size_t column, bool none_is_level)
{
    const table *from = cells->table;
    *self = (levels){.codes = base_alloc(from->rows, sizeof(uint16_t))};
    gathering *state = base_alloc(1, sizeof *state);
    for (size_t i = 0; i < from->rows && !self->too_many; i++) {
        uint64_t cell = 0;
        memcpy(&cell, &from->cells[i * from->columns + column], sizeof cell);
        cached_code *known = &state->cache[base_mix(cell) >> (64 - CACHED_BITS)];
        if (!known->code_plus_one || known->cell != cell)
            *known =
                (cached_code){cell, find_code(self, state, cells, i, column, none_is_level) + 1};
        self->codes[i] = known->code_plus_one - (known->code_plus_one != LEVELS_GAP);
        if (self->codes[i] == LEVELS_GAP)
            continue;
        self->cells++;
        vote *leader = &state->votes[self->codes[i]];
        if (!leader->lead)
            *leader = (vote){cell, i, 0};
        leader->lead += leader->cell == cell ? 1 : SIZE_MAX;
    }
    for (size_t code = 0; code < state->keys.count; code++)
        text_list_add(&self->spellings,
                      cell_spell(from, state->votes[code].row, column, &state->scratch));
    table_texts_free(&state->keys);
    base_buffer_free(&state->scratch);
    free(state);
}

void levels_free(levels *self)
{
    text_list_free(&self->spellings);
    free(self->codes);
    *self = (levels){0};
}

bool levels_name_is_id(const char *name)
{
    static const char *const names[] = {"id",  "rownames", "row.names", "rowname",   "rowid", "row",
                                        "idx", "index",    "uuid",      "rownumber", "sno"};
    for (size_t i = 0; i < BASE_COUNT(names); i++)
        if (text_same(name, names[i]))
            return true;
    size_t size = strlen(name);
    if (size < 3)
        return false;
    const char *end = name + size - 2;
    bool lower_before = islower((unsigned char)end[-1]);
    return (text_same(end, "id") && (strchr("_. -", end[-1]) || (lower_before && *end == 'I'))) ||
           (strncasecmp(name, "id", 2) == 0 && strchr("_. -", name[2]));
}

bool levels_are_ids(const levels *self, const char *column_name, bool declared)
{
    bool named = levels_name_is_id(column_name) || text_same(column_name, "name") ||
                 text_same(column_name, "email");
    size_t enough = declared ? ROWS_TO_JUDGE_DECLARED : named ? ROWS_TO_JUDGE_NAMED : ROWS_TO_JUDGE;
    return self->too_many ||
           (self->cells >= enough && 10 * self->spellings.count > 9 * self->cells);
}

size_t *levels_find(const text_list *some, const text_list *among)
{
    table_texts keys = {0};
    size_t *first = base_alloc(among->count + 1, sizeof *first);
    for (size_t k = 0; k < among->count; k++) {
        char *key = text_fold(among->items[k]);
        size_t before = keys.count;
        if (table_texts_add(&keys, key) == before)
            first[before] = k;
        free(key);
    }
    first[keys.count] = among->count;
    size_t *places = base_alloc(some->count, sizeof *places);
    for (size_t j = 0; j < some->count; j++) {
        char *key = text_fold(some->items[j]);
        places[j] = first[table_texts_find(&keys, key, strlen(key))];
        free(key);
    }
    table_texts_free(&keys);
    free(first);
    return places;
}

static int compare_bytes(const void *a, const void *b)
{
    return strcmp(*(char *const *)a, *(char *const *)b);
}

static int compare_values(const void *a, const void *b)
{
    double x = 0, y = 0;
    number_parse(*(char *const *)a, &x);
    number_parse(*(char *const *)b, &y);
    return x != y ? (x > y) - (x < y) : compare_bytes(a, b);
}

void levels_sort(text_list *spellings)
{
    size_t *first = levels_find(spellings, spellings);
    text_list distinct = {0};
    bool numbers = true;
    double value = 0;
    for (size_t j = 0; j < spellings->count; j++) {
        numbers &= number_parse(spellings->items[j], &value);
        if (first[j] == j)
            text_list_add(&distinct, spellings->items[j]);
    }
    if (distinct.count)
        qsort(distinct.items, distinct.count, sizeof(char *),
              numbers ? compare_values : compare_bytes);
    free(first);
    text_list_free(spellings);
    *spellings = distinct;
}

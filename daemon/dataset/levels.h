/* A column as a category: its distinct cells, whatever their letter case, and a code for each. */
#ifndef QUDRC_LEVELS_H
#define QUDRC_LEVELS_H

#include "daemon/dataset/cell.h"

enum { LEVELS_MOST = 1000, LEVELS_GAP = UINT16_MAX };

typedef struct {
    text_list spellings; /* by code: the commonest, if one has a majority */
    size_t numbers;      /* how many of them are, or look like, numbers or dates */
    size_t cells;        /* that have a level */
    bool too_many;       /* more than LEVELS_MOST; the codes are then not all set */
    uint16_t *codes;     /* by row; LEVELS_GAP for a missing cell */
} levels;

/* none_is_level: "none" and "-" are levels, not gaps. */
void levels_gather(levels *self, cell_reader *cells, size_t column, bool none_is_level);
void levels_free(levels *self);

/* Whether they are too many, or nearly all distinct, as names and ids are. A column that the user
 * has called a category gets the benefit of the doubt for longer. */
bool levels_are_ids(const levels *self, const char *column_name, bool declared);

/* Whether a column's name says that it identifies rows: id, rownames, PassengerId, user_id. */
bool levels_name_is_id(const char *name);

/* Drops all spellings of a level but the first, and sorts by value if all are numbers, else by
 * bytes. */
void levels_sort(text_list *spellings);

/* For each of some spellings, its place among others, or among->count. The caller frees the array.
 */
size_t *levels_find(const text_list *some, const text_list *among);

#endif

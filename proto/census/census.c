/* The table of records. view.c draws the conclusions. */
#include "proto/census/census.h"

#include <stdio.h>
#include <string.h>

enum { LINK_BITS = 8 };

static size_t position(const census *self, uint64_t id)
{
    size_t low = 0, high = self->count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (self->records[middle]->id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static census_record *insert(census *self, size_t at, uint64_t id)
{
    if ((self->count & (self->count - 1)) == 0)
        self->records = base_resize(self->records, 2 * self->count + 1, sizeof(census_record *));
    memmove(self->records + at + 1, self->records + at,
            (self->count++ - at) * sizeof(census_record *));
    self->records[at] = base_alloc(1, sizeof(census_record));
    self->records[at]->id = id;
    return self->records[at];
}

static void revise(census *self, census_record *record, const uint32_t *claims, uint32_t count)
{
    uint32_t *copy = base_copy(claims, count, sizeof *claims);
    free(record->claims);
    record->claims = copy;
    record->claim_count = count;
    memset(record->passed_on, 0, sizeof record->passed_on);
    self->changed = true;
}

void census_init(census *self, uint64_t id, const char *name, uint32_t out_count)
{
    *self = (census){0};
    self->own = insert(self, 0, id & INT64_MAX);
    census_renew(self, name, out_count, 0);
}

void census_free(census *self)
{
    for (size_t i = 0; i < self->count; i++) {
        free(self->records[i]->claims);
        free(self->records[i]->reason);
        free(self->records[i]);
    }
    free(self->records);
    graph_free(&self->claims);
    *self = (census){0};
}

uint32_t census_token(const census_record *record, uint32_t link)
{
    return (uint32_t)base_mix(record->id + ((uint64_t)record->generation << LINK_BITS | link));
}

void census_claim(census *self, const uint32_t *tokens, uint32_t count, bool late, uint32_t peers)
{
    census_record *own = self->own;
    if (count == own->claim_count && memcmp(tokens, own->claims, count * sizeof *tokens) == 0)
        return;
    own->version++;
    own->late = late;
    own->peers = peers;
    revise(self, own, tokens, count);
}

void census_renew(census *self, const char *name, uint32_t out_count, uint32_t peers)
{
    census_record *own = self->own;
    own->version++;
    own->generation++;
    own->out_count = out_count;
    own->peers = peers;
    snprintf(own->name, sizeof own->name, "%s", name);
    revise(self, own, own->claims, own->claim_count);
}

static void set_notice(census_record *record, census_notice notice, const void *reason, size_t size)
{
    base_buffer text = {0};
    if (notice)
        base_append(&text, reason, size);
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned char)text.data[i] < ' ')
            text.data[i] = ' ';
    free(record->reason);
    record->reason = text.data;
    record->notice = notice;
}

void census_give_notice(census *self, census_notice notice, const char *reason)
{
    census_record *own = self->own;
    size_t size = strnlen(reason, CENSUS_MAX_REASON);
    while (size && (reason[size] & 0xc0) == 0x80) /* not within a character */
        size--;
    set_notice(own, notice, reason, size);
    own->version++;
    revise(self, own, own->claims, own->claim_count);
}

void census_write(const census_record *record, base_buffer *out)
{
    int64_t fields[] = {(int64_t)record->id, record->version,
                        record->generation,  record->out_count,
                        record->peers,       2 * record->claim_count + record->late};
    wire_put_vector(out, fields, BASE_COUNT(fields));
    for (uint32_t i = 0; i < record->claim_count; i++)
        wire_put(out, record->claims[i]);
    wire_put_bytes(out, record->name, strlen(record->name));
    wire_put(out, record->notice);
    if (record->notice)
        wire_put_bytes(out, record->reason, strlen(record->reason));
}

static bool printable(const uint8_t *name, size_t size)
{
    for (size_t i = 0; i < size; i++)
        if (name[i] < ' ')
            return false;
    return size > 0;
}

bool census_read(census *self, wire_reader *reader, uint64_t now_us)
{
    uint64_t id = (uint64_t)wire_get_between(reader, 0, INT64_MAX);
    uint32_t version = (uint32_t)wire_get_between(reader, 1, UINT32_MAX);
    uint32_t generation = (uint32_t)wire_get_between(reader, 1, UINT32_MAX);
    uint32_t out_count = (uint32_t)wire_get_between(reader, 1, QUDRC_MAX_DEGREE);
    uint32_t peers = (uint32_t)wire_get_between(reader, 0, QUDRC_MAX_NODES);
    uint32_t count_and_late = (uint32_t)wire_get_between(reader, 0, 2 * QUDRC_MAX_DEGREE + 1);
    uint32_t claim_count = count_and_late / 2;
    uint32_t claims[QUDRC_MAX_DEGREE];
    for (uint32_t i = 0; i < claim_count; i++)
        claims[i] = (uint32_t)wire_get_between(reader, 0, UINT32_MAX);
    size_t name_size = 0;
    const uint8_t *name = wire_get_bytes(reader, QUDRC_MAX_NAME, &name_size);
    census_notice notice = (census_notice)wire_get_between(reader, CENSUS_NO_NOTICE, CENSUS_UNFIT);
    size_t reason_size = 0;
    const uint8_t *reason = notice ? wire_get_bytes(reader, CENSUS_MAX_REASON, &reason_size) : NULL;
    reader->failed |= !printable(name, name_size);
    if (reader->failed)
        return false;

    size_t at = position(self, id);
    bool known = at < self->count && self->records[at]->id == id;
    if (!known && self->count == CENSUS_MAX_RECORDS)
        return false;
    census_record *record = known ? self->records[at] : insert(self, at, id);
    if (record == self->own || record->version >= version)
        return true;
    record->version = version;
    record->generation = generation;
    record->out_count = out_count;
    record->peers = peers;
    record->late = count_and_late % 2;
    record->stored_us = now_us;
    memcpy(record->name, name, name_size);
    record->name[name_size] = '\0';
    set_notice(record, notice, reason, reason_size);
    revise(self, record, claims, claim_count);
    return true;
}

bool census_is_live(const census *self, uint32_t token)
{
    for (size_t i = 0; i < self->count; i++) {
        const census_record *record = self->records[i];
        for (uint32_t link = 0; record->downstream && link < record->out_count; link++)
            if (census_token(record, link) == token)
                return true;
    }
    return false;
}

const census_record *census_claimer(const census *self, uint32_t token)
{
    for (size_t i = 0; i < self->count; i++) {
        const census_record *record = self->records[i];
        for (uint32_t k = 0; record->member && record != self->own && k < record->claim_count; k++)
            if (record->claims[k] == token)
                return record;
    }
    return NULL;
}

const census_record *census_find_name(const census *self, const char *name)
{
    const census_record *found = NULL;
    for (size_t i = 0; i < self->count && !(found && found->member); i++)
        if (self->records[i]->upstream && strcmp(self->records[i]->name, name) == 0)
            found = self->records[i];
    return found;
}

/* The format of the files in node.state_dir, checkpoint.json and result.json: one line of JSON that
 * starts with a checksum of the rest, and names the node, the cluster and the problem that it
 * belongs to. docs/operation.md describes it. Nothing here touches a file. */
#ifndef QUDRC_CHECKPOINT_H
#define QUDRC_CHECKPOINT_H

#include "daemon/cost/setup.h"
#include "daemon/text/emit.h"
#include "proto/base/names.h"

enum { CHECKPOINT_VERSION = 1 };

typedef struct {
    char name[QUDRC_MAX_NAME + 1];
    uint64_t cluster; /* a hash under the key */
    uint64_t problem; /* of the cost, the data and the settings that shape the iterates */
    size_t dimension;
} checkpoint_owner;

typedef enum {
    CHECKPOINT_GOOD,
    CHECKPOINT_DAMAGED,
    CHECKPOINT_OTHER_VERSION,
    CHECKPOINT_FOREIGN,
    CHECKPOINT_STALE,
} checkpoint_verdict;

checkpoint_owner checkpoint_owner_of(const setup *node);

/* Adds the version and the owner to an object that is to be stored. */
void checkpoint_label(json_t *content, const checkpoint_owner *owner);

/* A file's bytes, from the text of a JSON object that is not empty. */
void checkpoint_seal(const char *object, size_t size, base_buffer *file);

/* Judges any bytes. Only with CHECKPOINT_GOOD is *content set, to a new reference. */
checkpoint_verdict checkpoint_open(const char *file, size_t size, const checkpoint_owner *owner,
                                   json_t **content);

/* A new reference; NULL if a number is not finite. */
json_t *checkpoint_from_iterate(const qudrc_iterate *iterate, size_t dimension);

/* The variables of an iterate over a union; none for one in the node's own. */
bool checkpoint_to_names(const json_t *content, name_list *names);

/* Fills *iterate, with its vectors in storage, which has room for 2 x dimension numbers. */
bool checkpoint_to_iterate(const json_t *content, size_t dimension, double *storage,
                           qudrc_iterate *iterate);

#endif

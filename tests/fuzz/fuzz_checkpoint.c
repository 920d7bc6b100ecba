/* Any bytes as a checkpoint: as they are, behind a valid checksum, and behind a valid label too. */
#include "daemon/state/checkpoint.h"

#include <string.h>

enum { DIMENSION = 2 };

static const checkpoint_owner owner = {
    .name = "a", .cluster = 1, .problem = 2, .dimension = DIMENSION};

static void judge(const char *file, size_t size)
{
    json_t *content = NULL;
    checkpoint_verdict verdict = checkpoint_open(file, size, &owner, &content);
    assert((verdict == CHECKPOINT_GOOD) == (content != NULL));
    double storage[2 * DIMENSION];
    qudrc_iterate iterate;
    if (content && checkpoint_to_iterate(content, DIMENSION, storage, &iterate)) {
        json_t *again = checkpoint_from_iterate(&iterate, DIMENSION);
        assert(again && "what was accepted is finite");
        json_decref(again);
    }
    json_decref(content);
}

static void judge_sealed(const char *object, size_t size)
{
    base_buffer file = {0};
    checkpoint_seal(object, size, &file);
    judge(file.data, file.size);
    base_buffer_free(&file);
}

/* A good checkpoint whose member `key` is given again, as the input; the later one counts. */
static void judge_with_member(const char *key, const char *value, size_t size)
{
    static const double ones[DIMENSION] = {1, 1};
    json_t *good = checkpoint_from_iterate(&(qudrc_iterate){.z = ones, .lambda = ones}, DIMENSION);
    checkpoint_label(good, &owner);
    char *text = json_dumps(good, JSON_COMPACT);
    base_buffer object = {0};
    base_printf(&object, "%.*s,\"%s\":", (int)strlen(text) - 1, text, key);
    base_append(&object, value, size);
    base_printf(&object, "}");
    judge_sealed(object.data, object.size);
    base_buffer_free(&object);
    free(text);
    json_decref(good);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *const keys[] = {"z",          "lambda", "primal_scale",
                                       "dual_scale", "name",   "state_version"};
    const char *text = (const char *)data;
    judge(text, size);
    if (size > 0) {
        judge_sealed(text, size);
        judge_with_member(keys[data[0] % BASE_COUNT(keys)], text + 1, size - 1);
    }
    return 0;
}

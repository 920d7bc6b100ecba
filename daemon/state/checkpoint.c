#include "daemon/state/checkpoint.h"

#include <inttypes.h>
#include <sodium.h>
#include <string.h>

enum {
    DIGEST_BYTES = 16,
    HEAD_BYTES = sizeof "{\"checksum\":\"\"," - 1 + 2 * (size_t)DIGEST_BYTES
};

checkpoint_owner checkpoint_owner_of(const setup *node)
{
    const qudrc_options *options = &node->options;
    checkpoint_owner owner = {.dimension = options->problem.dimension};
    snprintf(owner.name, sizeof owner.name, "%s", options->name);

    static const uint8_t purpose[] = "qudrc state owner";
    uint8_t digest[DIGEST_BYTES];
    crypto_generichash(digest, sizeof digest, purpose, sizeof purpose - 1, options->key,
                       QUDRC_KEY_BYTES);
    owner.cluster = base_hash(digest, sizeof digest);

    /* The tolerance, max_rounds and the engine may change without spoiling an iterate. */
    const qudrc_solver *solver = &options->solver;
    base_buffer text = {0};
    base_printf(&text, "%" PRIu64 " %zu %d %a %a %a %d %" PRIu64, node->fingerprint,
                owner.dimension, (int)solver->rho_kind, solver->rho, solver->relaxation,
                solver->delta, solver->random_start, solver->seed);
    owner.problem = base_hash(text.data, text.size);
    base_buffer_free(&text);
    return owner;
}

void checkpoint_label(json_t *content, const checkpoint_owner *owner)
{
    json_object_set_new(content, "state_version", json_integer(CHECKPOINT_VERSION));
    json_object_set_new(content, "name", emit_text(owner->name));
    json_object_set_new(content, "cluster", json_sprintf("%016" PRIx64, owner->cluster));
    json_object_set_new(content, "problem", json_sprintf("%016" PRIx64, owner->problem));
}

static void make_head(const char *rest, size_t size, char head[HEAD_BYTES + 1])
{
    uint8_t digest[DIGEST_BYTES];
    char hex[2 * DIGEST_BYTES + 1];
    crypto_generichash(digest, sizeof digest, (const uint8_t *)rest, size, NULL, 0);
    snprintf(head, HEAD_BYTES + 1, "{\"checksum\":\"%s\",",
             sodium_bin2hex(hex, sizeof hex, digest, sizeof digest));
}

void checkpoint_seal(const char *object, size_t size, base_buffer *file)
{
    assert(size > 0 && file->size == 0);
    char head[HEAD_BYTES + 1] = "";
    base_append(file, head, HEAD_BYTES);
    base_append(file, object + 1, size - 1);
    base_append(file, "\n", 1);
    make_head(file->data + HEAD_BYTES, file->size - HEAD_BYTES, head);
    memcpy(file->data, head, HEAD_BYTES);
}

static bool agree(const json_t *a, const json_t *b, const char *key)
{
    return json_equal(json_object_get(a, key), json_object_get(b, key));
}

static checkpoint_verdict judge_label(const json_t *content, const checkpoint_owner *owner)
{
    json_t *ours = json_object();
    checkpoint_label(ours, owner);
    checkpoint_verdict verdict = CHECKPOINT_GOOD;
    if (!agree(content, ours, "state_version"))
        verdict = CHECKPOINT_OTHER_VERSION;
    else if (!agree(content, ours, "name") || !agree(content, ours, "cluster"))
        verdict = CHECKPOINT_FOREIGN;
    else if (!agree(content, ours, "problem"))
        verdict = CHECKPOINT_STALE;
    json_decref(ours);
    return verdict;
}

checkpoint_verdict checkpoint_open(const char *file, size_t size, const checkpoint_owner *owner,
                                   json_t **content)
{
    if (size <= HEAD_BYTES)
        return CHECKPOINT_DAMAGED;
    char head[HEAD_BYTES + 1];
    make_head(file + HEAD_BYTES, size - HEAD_BYTES, head);
    json_t *parsed = memcmp(head, file, HEAD_BYTES) == 0 ? json_loadb(file, size, 0, NULL) : NULL;
    checkpoint_verdict verdict = parsed ? judge_label(parsed, owner) : CHECKPOINT_DAMAGED;
    if (verdict == CHECKPOINT_GOOD)
        *content = parsed;
    else
        json_decref(parsed);
    return verdict;
}

static json_t *from_vector(const double *values, size_t count)
{
    json_t *array = json_array();
    for (size_t j = 0; j < count; j++)
        if (json_array_append_new(array, json_real(values[j])) != 0) {
            json_decref(array);
            return NULL;
        }
    return array;
}

json_t *checkpoint_from_iterate(const qudrc_iterate *iterate, size_t dimension)
{
    /* Jansson takes no infinity or NaN, and a part that it refuses fails the whole. */
    json_t *content = json_pack(
        "{sf sf so so}", "primal_scale", iterate->primal_scale, "dual_scale", iterate->dual_scale,
        "z", from_vector(iterate->z, dimension), "lambda", from_vector(iterate->lambda, dimension));
    if (content && iterate->names)
        json_object_set_new(content, "names", emit_texts(iterate->names, dimension));
    return content;
}

bool checkpoint_to_names(const json_t *content, name_list *names)
{
    const json_t *array = json_object_get(content, "names");
    base_buffer lines = {0};
    for (size_t j = 0; j < json_array_size(array); j++) {
        const char *name = json_string_value(json_array_get(array, j));
        names_join(&name, name != NULL, &lines);
    }
    names_split(names, base_text(&lines));
    base_buffer_free(&lines);
    return names->count == json_array_size(array);
}

static bool to_vector(const json_t *array, size_t count, double *values)
{
    if (json_array_size(array) != count)
        return false;
    for (size_t j = 0; j < count; j++) {
        if (!json_is_number(json_array_get(array, j)))
            return false;
        values[j] = json_number_value(json_array_get(array, j));
    }
    return true;
}

bool checkpoint_to_iterate(const json_t *content, size_t dimension, double *storage,
                           qudrc_iterate *iterate)
{
    *iterate = (qudrc_iterate){.z = storage,
                               .lambda = storage + dimension,
                               .primal_scale = emit_get_real(content, "primal_scale"),
                               .dual_scale = emit_get_real(content, "dual_scale")};
    return iterate->primal_scale >= 0 && iterate->dual_scale >= 0 &&
           to_vector(json_object_get(content, "z"), dimension, storage) &&
           to_vector(json_object_get(content, "lambda"), dimension, storage + dimension);
}

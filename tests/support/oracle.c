#include "tests/support/oracle.h"

#include "proto/base/base.h"

#include <check.h>
#include <lapacke.h>
#include <math.h>
#include <string.h>

static double entry(const json_t *vector, size_t j)
{
    return json_number_value(json_array_get(vector, j));
}

double oracle_error(const json_t *result, const json_t *expected)
{
    const json_t *z = json_object_get(result, "z");
    ck_assert_msg(json_array_size(z) == json_array_size(expected), "z has %zu entries, not %zu: %s",
                  json_array_size(z), json_array_size(expected), emit_get_text(result, "reason"));
    double error = 0;
    double size = 0;
    for (size_t j = 0; j < json_array_size(z); j++) {
        ck_assert(json_is_number(json_array_get(z, j)));
        error = fmax(error, fabs(entry(z, j) - entry(expected, j)));
        size = fmax(size, fabs(entry(expected, j)));
    }
    return error / size;
}

static const char *read_shard(const char *folder, const json_t *members, size_t i)
{
    return sandbox_read(
        sandbox_text("%s/%s/shard.csv", folder, json_string_value(json_array_get(members, i))));
}

const json_t *oracle_quadratic(const char *folder, const json_t *members)
{
    size_t n = sandbox_count(read_shard(folder, members, 0), "\n");
    double *sum = base_alloc(n * (n + 1), sizeof *sum);
    for (size_t i = 0; i < json_array_size(members); i++) {
        const char *cursor = read_shard(folder, members, i);
        for (size_t k = 0; k < n * (n + 1); k++) {
            char *end = NULL;
            sum[k] += strtod(cursor, &end);
            cursor = end + 1;
        }
    }
    int width = (int)n + 1;
    ck_assert_int_eq(LAPACKE_dposv(LAPACK_ROW_MAJOR, 'U', (int)n, 1, sum, width, sum + n, width),
                     0);
    json_t *z = json_array();
    for (size_t j = 0; j < n; j++)
        json_array_append_new(z, json_real(-sum[j * (n + 1) + n]));
    free(sum);
    return program_keep(z);
}

bool oracle_same_bits(const json_t *a, const json_t *b)
{
    char *first = json_dumps(json_object_get(a, "z"), JSON_REAL_PRECISION(17));
    char *second = json_dumps(json_object_get(b, "z"), JSON_REAL_PRECISION(17));
    bool same = first && second && strcmp(first, "[]") != 0 && strcmp(first, second) == 0;
    free(first);
    free(second);
    return same;
}

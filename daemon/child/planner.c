#include "daemon/child/planner.h"

#include <math.h>
#include <string.h>

enum { MOST_LOCAL_NUMBERS = 1 << 21 };

bool planner_open(planner *self, dialogue *talk, const json_t *greeting, size_t dimension,
                  qudrc_error *error)
{
    *self = (planner){.talk = talk, .dimension = dimension};
    const json_t *flags = json_object_get(greeting, "prices");
    for (size_t j = 0; flags && !json_is_null(flags) && j < dimension; j++) {
        if (json_array_size(flags) != dimension || !json_is_boolean(json_array_get(flags, j)))
            return dialogue_refuse(talk, error, "\"prices\": true or false for each variable");
        if (json_is_false(json_array_get(flags, j)))
            continue;
        if (!self->is_price) {
            self->is_price = base_alloc(dimension, sizeof(bool));
            self->use = base_alloc(2 * dimension, sizeof(double));
            self->sizes = self->use + dimension;
        }
        self->is_price[j] = true;
    }
    return true;
}

void planner_free(planner *self)
{
    free(self->is_price);
    free(self->use);
    free(self->local);
    *self = (planner){0};
}

bool planner_take(planner *self, const json_t *answer, qudrc_error *error)
{
    if (!self->is_price)
        return true;
    const json_t *worth = json_object_get(answer, "worth");
    self->worth = json_number_value(worth);
    if (!json_is_number(worth) || self->worth < 0)
        return dialogue_refuse(self->talk, error, "\"worth\": a number, 0 or more");
    return dialogue_vector(self->talk, answer, "use", self->dimension, self->use, error) &&
           (!json_object_get(answer, "sizes") ||
            dialogue_vector(self->talk, answer, "sizes", self->dimension, self->sizes, error));
}

double planner_measure(const planner *self, double *use, double *sizes)
{
    memcpy(use, self->use, self->dimension * sizeof(double));
    memcpy(sizes, self->sizes, self->dimension * sizeof(double));
    return self->worth;
}

bool planner_least_use(planner *self, const double *prices, const double *sizes, double reach,
                       double *least, qudrc_error *error)
{
    json_t *request = json_pack("{ss so so so}", "op", "least_use", "reach",
                                isinf(reach) ? json_null() : json_real(reach), "prices",
                                dialogue_pack(prices, self->dimension), "sizes",
                                dialogue_pack(sizes, self->dimension));
    json_t *answer = dialogue_ask(self->talk, request, 1, error);
    const json_t *number = json_object_get(answer, "least");
    *least = json_is_number(number) ? json_number_value(number) : NAN;
    bool ok = answer && (json_is_number(number) || json_is_null(number) ||
                         dialogue_refuse(self->talk, error, "{\"least\": a number or null}"));
    json_decref(answer);
    return ok;
}

const char *planner_describe(planner *self, const double *z, qudrc_error *error)
{
    json_t *request = json_pack("{ss so}", "op", "plan", "z", dialogue_pack(z, self->dimension));
    json_t *answer = dialogue_ask(self->talk, request, MOST_LOCAL_NUMBERS, error);
    const json_t *local = json_object_get(answer, "local");
    free(self->local);
    self->local = json_is_object(local) ? json_dumps(local, JSON_COMPACT) : NULL;
    if (answer && !self->local)
        dialogue_refuse(self->talk, error, "{\"local\": an object}");
    json_decref(answer);
    return self->local;
}

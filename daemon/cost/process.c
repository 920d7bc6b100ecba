/* cost.type = process: a child program answers requests, one line of JSON each way. docs/costs.md
 * gives the protocol. */
#include "daemon/cost/child.h"
#include "daemon/cost/cost.h"
#include "daemon/minimise/matrix.h"

#include <jansson.h>
#include <math.h>
#include <string.h>
#include <unistd.h>

enum { PROTOCOL_VERSION = 1, GREETING_BYTES = 1 << 26, BYTES_PER_NUMBER = 64, QUOTED_BYTES = 120 };

typedef struct {
    const char *command;
    size_t dimension;
    child child;
    bool failed; /* for good: later answers could belong to earlier requests */
    qudrc_error failure;
} process;

static bool give_up(process *self, const char *message, qudrc_error *error)
{
    if (!self->failed)
        qudrc_fail(&self->failure, "cost.command (%.200s) %s", self->command, message);
    self->failed = true;
    *error = self->failure;
    return false;
}

static bool refuse_answer(process *self, const char *wanted, qudrc_error *error)
{
    const char *answer = base_text(&self->child.answer);
    char shown[QUOTED_BYTES + 1] = {0};
    size_t size = 0;
    for (; size < QUOTED_BYTES && answer[size] && answer[size] != '\n'; size++)
        shown[size] = answer[size] >= ' ' && answer[size] <= '~' ? answer[size] : '?';
    qudrc_error cause;
    qudrc_fail(&cause, "must answer with %s, but wrote: %s%s", wanted, shown,
               size == QUOTED_BYTES ? "..." : "");
    return give_up(self, cause.message, error);
}

/* Takes the request, which is NULL if it could not be built. The caller frees the answer. */
static json_t *ask(process *self, json_t *request, size_t limit, qudrc_error *error)
{
    char *text = request ? json_dumps(request, JSON_COMPACT) : NULL;
    json_decref(request);
    qudrc_error cause = {"cannot be sent a number that is not finite, or text that is not UTF-8"};
    base_buffer line = {0};
    base_printf(&line, "%s\n", text ? text : "");
    bool ok = text && !self->failed && child_ask(&self->child, line.data, limit, &cause);
    free(text);
    base_buffer_free(&line);
    if (!ok) {
        give_up(self, cause.message, error);
        return NULL;
    }
    const base_buffer *bytes = &self->child.answer;
    json_t *answer = json_loadb(bytes->data, bytes->size, JSON_DECODE_INT_AS_REAL, NULL);
    const char *message = json_string_value(json_object_get(answer, "error"));
    if (json_is_object(answer) && !message)
        return answer;
    if (message)
        qudrc_fail(error, "cost.command (%.200s) reports: %.600s", self->command, message);
    else
        refuse_answer(self, "one line of JSON, with finite numbers, and log to standard error",
                      error);
    json_decref(answer);
    return NULL;
}

static size_t answer_limit(size_t numbers)
{
    return (1 << 20) + BYTES_PER_NUMBER * numbers;
}

static json_t *pack_vector(const double *values, size_t count)
{
    if (!matrix_all_finite(values, count))
        return NULL;
    json_t *array = json_array();
    for (size_t j = 0; j < count; j++)
        json_array_append_new(array, json_real(values[j]));
    return array;
}

static bool unpack_vector(const json_t *array, size_t count, double *out)
{
    bool ok = json_array_size(array) == count;
    for (size_t j = 0; ok && j < count; j++) {
        ok = json_is_number(json_array_get(array, j));
        out[j] = json_number_value(json_array_get(array, j));
    }
    return ok;
}

static bool minimise(void *context, const qudrc_subproblem *subproblem, double *x,
                     qudrc_error *error)
{
    process *self = context;
    size_t n = self->dimension;
    json_t *metric = subproblem->dense ? json_array() : pack_vector(subproblem->diagonal, n);
    for (size_t i = 0; subproblem->dense && i < n; i++)
        json_array_append_new(metric, pack_vector(subproblem->dense + i * n, n));
    json_t *request = json_pack("{ss so so so sb so}", "op", "minimise", "centre",
                                pack_vector(subproblem->centre, n), "linear",
                                pack_vector(subproblem->linear, n), "metric", metric, "new_metric",
                                subproblem->new_metric, "start", pack_vector(x, n));
    json_t *answer = ask(self, request, answer_limit(n), error);
    qudrc_error wanted;
    qudrc_fail(&wanted, "{\"x\": a list of %zu numbers}", n);
    bool ok = answer && (unpack_vector(json_object_get(answer, "x"), n, x) ||
                         refuse_answer(self, wanted.message, error));
    json_decref(answer);
    return ok;
}

static bool unpack_curvature(const json_t *rows, size_t n, bool dense, double *out)
{
    if (!dense) {
        bool ok = unpack_vector(rows, n, out);
        for (size_t j = 0; ok && j < n; j++)
            out[j] = fabs(out[j]);
        return ok;
    }
    for (size_t i = 0; i < n; i++)
        if (json_array_size(rows) != n || !unpack_vector(json_array_get(rows, i), n, out + i * n))
            return false;
    matrix_symmetrise(out, n);
    matrix_make_semidefinite(out, n);
    return true;
}

static bool curvature(void *context, const double *z, bool dense, double *out, qudrc_error *error)
{
    process *self = context;
    size_t n = self->dimension;
    json_t *request =
        json_pack("{ss so sb}", "op", "curvature", "z", pack_vector(z, n), "dense", dense);
    json_t *answer = ask(self, request, answer_limit(dense ? n * n : n), error);
    qudrc_error wanted;
    qudrc_fail(&wanted, "{\"curvature\": a list of %zu %s}", n,
               dense ? "rows of as many numbers" : "numbers");
    bool ok = answer && (unpack_curvature(json_object_get(answer, "curvature"), n, dense, out) ||
                         refuse_answer(self, wanted.message, error));
    json_decref(answer);
    return ok;
}

/* A failure here is reported by the next solve. */
static double value(void *context, const double *z)
{
    process *self = context;
    qudrc_error unused;
    json_t *request = json_pack("{ss so}", "op", "value", "z", pack_vector(z, self->dimension));
    json_t *answer = ask(self, request, answer_limit(1), &unused);
    const json_t *number = json_object_get(answer, "value");
    double result = json_is_number(number) ? json_number_value(number) : NAN;
    json_decref(answer);
    return result;
}

static void interrupt(void *context)
{
    child_interrupt(&((process *)context)->child);
}

static void release(void *context)
{
    child_stop(&((process *)context)->child);
    free(context);
}

static bool take_greeting(cost *out, process *self, const json_t *answer, qudrc_error *error)
{
    if (json_number_value(json_object_get(answer, "version")) != PROTOCOL_VERSION)
        return refuse_answer(self, "\"version\": 1, the protocol that this release speaks", error);
    double dimension = json_number_value(json_object_get(answer, "dimension"));
    if (dimension < 1 || dimension > QUDRC_MAX_DIMENSION || dimension != floor(dimension))
        return refuse_answer(self, "\"dimension\": its count of variables", error);
    out->problem.dimension = self->dimension = (size_t)dimension;
    const json_t *names = json_object_get(answer, "names");
    for (size_t j = 0; names && !json_is_null(names) && j < self->dimension; j++) {
        const char *name = json_string_value(json_array_get(names, j));
        if (!name || json_array_size(names) != self->dimension)
            return refuse_answer(self, "\"names\": one string for each variable", error);
        text_list_add(&out->names, name);
    }
    out->problem.cost.quadratic = json_is_true(json_object_get(answer, "quadratic"));
    out->problem.cost.curvature =
        json_is_true(json_object_get(answer, "curvature")) ? curvature : NULL;
    out->problem.cost.value = json_is_true(json_object_get(answer, "value")) ? value : NULL;
    return true;
}

static bool greet(cost *out, process *self, const config_cost *settings, qudrc_error *error)
{
    /* The child runs in another folder. */
    base_buffer data = {0};
    char *here = settings->data && settings->data[0] != '/' ? getcwd(NULL, 0) : NULL;
    if (settings->data)
        base_printf(&data, "%s%s%s", here ? here : "", here ? "/" : "", settings->data);
    json_t *request = json_pack("{ss si ss? ss?}", "op", "hello", "version", PROTOCOL_VERSION,
                                "data", data.data, "argument", settings->argument);
    free(here);
    base_buffer_free(&data);
    json_t *answer = ask(self, request, GREETING_BYTES, error);
    bool ok = answer && take_greeting(out, self, answer, error);
    json_decref(answer);
    return ok;
}

bool cost_open_process(cost *out, const config *settings, qudrc_error *error)
{
    process *self = base_alloc(1, sizeof *self);
    self->command = settings->cost.command;
    self->child = (child){.timeout_seconds = settings->cost.timeout, .aborted = &out->aborted};
    out->problem.cost = (qudrc_cost){.self = self, .minimise = minimise};
    out->interrupt = interrupt;
    out->close = release;
    qudrc_error cause;
    if (!child_start(&self->child, self->command, settings->folder, &cause))
        return give_up(self, cause.message, error);
    if (!greet(out, self, &settings->cost, error))
        return false;
    cost_mix_text(out, self->command);
    cost_mix_text(out, settings->cost.argument);
    cost_mix_file(out, settings->cost.data);
    base_printf(&out->summary, "command    %s, which %s curvature\n", self->command,
                out->problem.cost.curvature ? "gives its" : "gives no");
    return true;
}

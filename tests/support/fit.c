#include "tests/support/fit.h"

#include <math.h>
#include <string.h>

static const char *const *with_settings(const char *const *words, const char *section,
                                        const char *settings)
{
    for (size_t size; (size = strcspn(settings, " ")); settings += size + (settings[size] != '\0'))
        words = program_join(words,
                             WORDS("--set", sandbox_text("%s.%.*s", section, (int)size, settings)));
    return words;
}

void fit_init(const char *data, unsigned nodes, bool sorted, const char *settings)
{
    RUN(0, "rm", "-rf", sandbox_path("c"));
    const char *const *words =
        WORDS("qudrc", "init", sandbox_path("c"), "--nodes", sandbox_text("%u", nodes), "--data",
              data, "--split", sorted ? "sorted" : "shuffled", "--set", "solver.averaging=tree");
    program_expect(program_start(with_settings(words, "cost", settings), NULL), 0);
}

void fit_write_cost(size_t node, const char *lines)
{
    const char *path = sandbox_path("c/node-%zu/node.conf", node + 1), *old = sandbox_read(path);
    sandbox_write(path, sandbox_text("%.*s[solver]\naveraging = tree\n[cost]\n%s\n",
                                     (int)(strstr(old, "[cost]") - old), old, lines));
}

const json_t *fit_simulate(int code, const char *settings)
{
    const char *const *words = WORDS("qudrc", "sim", sandbox_path("c"), "--json");
    return program_json(
        program_expect(program_start(with_settings(words, "solver", settings), NULL), code));
}

double fit_entry(const json_t *result, size_t j)
{
    const json_t *entry = json_array_get(json_object_get(result, "z"), j);
    return entry ? json_number_value(entry) : NAN;
}

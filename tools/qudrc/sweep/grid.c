#include "tools/qudrc/sweep/grid.h"

#include "tools/qudrc/common/subprocess.h"
#include "tools/qudrc/sim/folder.h"
#include "tools/qudrc/sweep/subject.h"

#include <inttypes.h>
#include <string.h>

enum { MOST_RUNS = 100000 };

bool grid_is_central(const grid_run *run)
{
    return strcmp(run->value[AXIS_ENGINE], GRID_CENTRAL) == 0;
}

bool grid_is_simulated(const grid *self)
{
    return strcmp(self->backend, "sim") == 0;
}

bool grid_rules(const grid_run *run, fault_rules *rules, qudrc_error *error)
{
    const char *loss = run->value[AXIS_LOSS];
    return grid_is_central(run) ||
           ((!grid_is_simulated(run->grid) || rules_add(rules, SIM_DEFAULT_FAULTS, error)) &&
            rules_add(rules, base_text(&run->grid->faults), error) &&
            (!*loss || rules_add_value(rules, "loss", loss, error)));
}

void grid_quote(const text_list *words, base_buffer *out)
{
    static const char plain[] =
        "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._-+=/%:,";
    for (size_t i = 0; i < words->count; i++) {
        const char *word = words->items[i];
        const char *quote = !*word || word[strspn(word, plain)] ? "'" : "";
        base_printf(out, "%s%s", out->size ? " " : "", quote);
        for (; *word; word++)
            base_printf(out, *word == '\'' ? "'\\''" : "%c", *word);
        base_printf(out, "%s", quote);
    }
}

void grid_command(const grid_run *run, base_buffer *out)
{
    static const char *const options[AXES] = {"--topology", "--vary", "--engine", "--level",
                                              "--loss"};
    const grid *asked = run->grid;
    text_list words = {0};
    subprocess_add(&words, SUBPROCESS_WORDS("qudrc", "sweep", run->id, "--on", asked->backend));
    if (asked->cluster)
        subprocess_add(&words, SUBPROCESS_WORDS("--cluster", asked->cluster));
    for (size_t i = 0; i < asked->problem.count; i++)
        text_list_add(&words, asked->problem.items[i]);
    for (size_t i = 0; i < asked->settings.count; i++)
        subprocess_add(&words, SUBPROCESS_WORDS("--set", asked->settings.items[i]));
    if (asked->faults.size)
        subprocess_add(&words, SUBPROCESS_WORDS("--faults", asked->faults.data));
    for (size_t axis = 0; axis < AXES; axis++)
        if (*run->value[axis])
            subprocess_add(&words, SUBPROCESS_WORDS(options[axis], run->value[axis]));
    subprocess_addf(&words, "--seed=%" PRIu64, asked->seed);
    subprocess_addf(&words, "--repeat=%" PRIu64, run->repeat);
    grid_quote(&words, out);
    text_list_free(&words);
}

/* The settings of a cluster that the sweep made are in its configurations already. */
static void choose_overrides(grid_run *run)
{
    const grid *asked = run->grid;
    for (size_t i = 0; asked->cluster && i < asked->settings.count; i++)
        text_list_add(&run->overrides, asked->settings.items[i]);
    if (*run->value[AXIS_VARY])
        text_list_add(&run->overrides, run->value[AXIS_VARY]);
    if (*run->value[AXIS_ENGINE] && !grid_is_central(run))
        subprocess_addf(&run->overrides, "solver.averaging=%s", run->value[AXIS_ENGINE]);
    if (*run->value[AXIS_LEVEL])
        subprocess_addf(&run->overrides, "solver.delta=%s", run->value[AXIS_LEVEL]);
}

static bool check_and_name(grid_run *run, uint64_t cluster_digest, qudrc_error *error)
{
    fault_rules rules = {0};
    wiring cluster = {0};
    bool ok = grid_rules(run, &rules, error) &&
              (run->repeat != run->grid->first_repeat ||
               (wiring_load(&cluster, run->cluster, &run->overrides, error) &&
                wiring_impair(&cluster, &rules, error)));
    base_buffer all = {0};
    rules_format(&rules, &all);
    grid_quote(&run->overrides, &all);
    base_printf(&all, " " QUDRC_VERSION " %s %" PRIx64 " %" PRIu64 " %" PRIu64,
                grid_is_central(run) ? GRID_CENTRAL : run->grid->backend, cluster_digest,
                run->grid->seed, run->repeat);
    snprintf(run->id, sizeof run->id, "r%016" PRIx64, base_hash(all.data, all.size));
    base_buffer_free(&all);
    wiring_free(&cluster);
    rules_free(&rules);
    return ok;
}

static size_t axis_size(const grid *self, size_t axis)
{
    return BASE_MAX(self->axes[axis].count, 1);
}

static void run_free(grid_run *run)
{
    free(run->cluster);
    text_list_free(&run->overrides);
}

/* The index-th combination of the axes' values. */
static bool make_run(const grid *self, const subject *clusters, size_t index, grid_run *run,
                     qudrc_error *error)
{
    size_t choice = 0;
    for (size_t axis = AXES; axis-- > 0; index /= axis_size(self, axis)) {
        choice = index % axis_size(self, axis);
        run->value[axis] = self->axes[axis].count ? self->axes[axis].items[choice] : "";
    }
    if (grid_is_central(run))
        run->value[AXIS_LEVEL] = run->value[AXIS_LOSS] = "";
    run->cluster = base_copy_text(clusters[choice].folder);
    choose_overrides(run);
    return check_and_name(run, clusters[choice].digest, error);
}

/* Repeats come last, so that an unfinished sweep has every setting at least once. */
static bool list_runs(const grid *self, const subject *clusters, size_t combinations,
                      grid_runs *runs, qudrc_error *error)
{
    size_t total = combinations * (size_t)(self->last_repeat - self->first_repeat + 1);
    runs->items = base_alloc(total, sizeof *runs->items);
    json_t *seen = json_object();
    bool ok = true;
    for (size_t i = 0; ok && i < total; i++) {
        grid_run run = {.grid = self, .repeat = self->first_repeat + i / combinations};
        ok = make_run(self, clusters, i % combinations, &run, error);
        if (json_object_get(seen, run.id))
            run_free(&run);
        else
            runs->items[runs->count++] = run;
        json_object_set_new(seen, run.id, json_true());
    }
    json_decref(seen);
    return ok;
}

bool grid_plan(const grid *self, grid_runs *runs, qudrc_error *error)
{
    double combinations = 1;
    for (size_t axis = 0; axis < AXES; axis++)
        combinations *= (double)axis_size(self, axis);
    double total = combinations * (double)(self->last_repeat - self->first_repeat + 1);
    if (total > MOST_RUNS)
        return qudrc_fail(error, "that is %.0f runs; a sweep has at most %d", total, MOST_RUNS);
    const text_list *topologies = &self->axes[AXIS_TOPOLOGY];
    size_t count = axis_size(self, AXIS_TOPOLOGY);
    subject *clusters = base_alloc(count, sizeof *clusters);
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = self->cluster ? subject_adopt(&clusters[i], self, error)
                           : subject_make(&clusters[i], self, topologies->items[i], error);
    ok = ok && list_runs(self, clusters, (size_t)combinations, runs, error);
    for (size_t i = 0; i < count; i++)
        free(clusters[i].folder);
    free(clusters);
    return ok;
}

void grid_runs_free(grid_runs *runs)
{
    for (size_t i = 0; i < runs->count; i++)
        run_free(&runs->items[i]);
    free(runs->items);
}

void grid_free(grid *self)
{
    text_list_free(&self->problem);
    text_list_free(&self->settings);
    base_buffer_free(&self->faults);
    for (size_t axis = 0; axis < AXES; axis++)
        text_list_free(&self->axes[axis]);
}

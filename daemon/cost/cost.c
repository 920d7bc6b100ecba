#include "daemon/cost/cost.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/stat.h>

/* Daemons often share a machine, and the bits of a result would depend on the count of threads. */
static void use_one_blas_thread(void)
{
    if (getenv("OPENBLAS_NUM_THREADS") || getenv("OMP_NUM_THREADS"))
        return;
    void (*set_threads)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    if (set_threads)
        set_threads(1);
}

bool cost_open(cost *self, const config *settings, qudrc_error *error)
{
    static bool (*const openers[])(cost *, const config *, qudrc_error *) = {
        [CONFIG_QUADRATIC] = cost_open_quadratic, [CONFIG_LEAST_SQUARES] = cost_open_regression,
        [CONFIG_LOGISTIC] = cost_open_regression, [CONFIG_HUBER] = cost_open_regression,
        [CONFIG_PLUGIN] = cost_open_plugin,       [CONFIG_PROCESS] = cost_open_process};
    *self = (cost){.fingerprint = settings->cost.type};
    use_one_blas_thread();
    if (!openers[settings->cost.type](self, settings, error))
        return false;
    self->problem.names = (const char *const *)self->names.items;
    for (size_t j = 0; j < self->names.count; j++)
        cost_mix_text(self, self->names.items[j]);
    return true;
}

void cost_close(cost *self)
{
    if (self->close)
        self->close(self->problem.cost.self);
    text_list_free(&self->names);
    base_buffer_free(&self->summary);
    *self = (cost){0};
}

void cost_mix(cost *self, const void *bytes, size_t size)
{
    /* The words are mixed apart from the sum, so that the processor overlaps them. */
    uint64_t sum = size, word = 0, salt = self->fingerprint;
    const char *at = bytes;
    for (; size >= sizeof word; size -= sizeof word, at += sizeof word) {
        memcpy(&word, at, sizeof word);
        sum += base_mix(word + (salt += UINT64_C(0x9e3779b97f4a7c15)));
    }
    word = 0;
    if (size)
        memcpy(&word, at, size);
    self->fingerprint = base_mix(sum + base_mix(word ^ salt));
}

void cost_mix_text(cost *self, const char *text)
{
    cost_mix(self, text, text ? strlen(text) : 0);
}

void cost_mix_file(cost *self, const char *path)
{
    struct stat status;
    FILE *file =
        path && stat(path, &status) == 0 && S_ISREG(status.st_mode) ? fopen(path, "rbe") : NULL;
    if (!file)
        return;
    char block[BUFSIZ];
    for (size_t size; (size = fread(block, 1, sizeof block, file));)
        cost_mix(self, block, size);
    fclose(file);
}

void cost_describe_table(cost *self, const table *from)
{
    static const char separators[] = ",;\t| ";
    static const char *const names[] = {"commas", "semicolons", "tabs", "bars", "spaces"};
    base_printf(&self->summary, "data       %s\n", from->path);
    base_printf(&self->summary, "format     %s, decimal %s, %s, rows from line %zu%s\n",
                names[strchr(separators, from->separator) - separators],
                from->decimal_mark == ',' ? "comma" : "point",
                from->names ? "a header" : "no header", from->lines[0],
                from->index_columns ? ", an index column left out" : "");
}

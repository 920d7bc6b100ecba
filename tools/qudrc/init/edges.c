#include "tools/qudrc/init/edges.h"

#include "tools/qudrc/common/listing.h"

#include <string.h>

/* The distinct words of the file, sorted. Node i is the i-th, unless hosts are named. */
typedef struct {
    bool numbered;
    size_t count;
    const char **words;
} labels;

bool edges_add(plan *self, uint32_t from, uint32_t to)
{
    plan_node *node = &self->nodes[from];
    for (uint32_t i = 0; i < node->out_count; i++)
        if (node->out[i] == to)
            return false;
    if (from == to)
        return false;
    node->out = base_resize(node->out, node->out_count + 1, sizeof *node->out);
    node->out[node->out_count++] = to;
    return true;
}

static int compare_words(const void *left, const void *right)
{
    const char *a = *(const char *const *)left;
    const char *b = *(const char *const *)right;
    unsigned long x = 0;
    unsigned long y = 0;
    bool a_number = listing_number(a, &x);
    bool b_number = listing_number(b, &y);
    if (a_number && b_number)
        return (x > y) - (x < y);
    return a_number || b_number ? b_number - a_number : strcasecmp(a, b);
}

static labels collect_labels(const listing *edges)
{
    labels all = {.numbered = true, .words = base_alloc(2 * edges->count, sizeof(char *))};
    for (size_t i = 0; i < 2 * edges->count; i++)
        all.words[i] = edges->rows[i / 2].words[i % 2];
    qsort(all.words, 2 * edges->count, sizeof(char *), compare_words);
    for (size_t i = 0; i < 2 * edges->count; i++) {
        unsigned long number = 0;
        all.numbered &= listing_number(all.words[i], &number);
        if (all.count == 0 || compare_words(&all.words[all.count - 1], &all.words[i]) != 0)
            all.words[all.count++] = all.words[i];
    }
    return all;
}

static bool make_nodes(plan *self, const labels *all, qudrc_error *error)
{
    plan_add_nodes(self, (uint32_t)all->count);
    unsigned long largest = 0;
    listing_number(all->words[all->count - 1], &largest);
    for (size_t i = 0; i < all->count; i++) {
        unsigned long number = 0;
        if (all->numbered && listing_number(all->words[i], &number))
            plan_number_node(&self->nodes[i], number, largest);
        else if (!plan_name_node(&self->nodes[i], all->words[i]))
            return qudrc_fail(error,
                              "%s: a name has up to %d of A-Z, a-z, 0-9 and ._-, unlike '%s'",
                              self->topology, QUDRC_MAX_NAME, all->words[i]);
    }
    return true;
}

static bool find_host(const plan *self, const char *word, uint32_t *index)
{
    for (*index = 0; *index < self->node_count; ++*index)
        if (strcasecmp(self->nodes[*index].name, word) == 0)
            return true;
    for (*index = 0; *index < self->node_count; ++*index)
        if (strcasecmp(self->nodes[*index].host, word) == 0)
            return true;
    return false;
}

/* Sets node_of[i] to the node that the i-th label stands for. */
static bool match_nodes(plan *self, const labels *all, uint32_t *node_of, qudrc_error *error)
{
    bool by_name = self->nodes && !all->numbered;
    for (uint32_t i = 0; i < all->count; i++) {
        node_of[i] = i;
        if (by_name && !find_host(self, all->words[i], &node_of[i]))
            return qudrc_fail(error, "%s names %s, but %s does not", self->topology, all->words[i],
                              self->hosts_file);
    }
    if (!by_name && self->node_count && self->node_count != all->count)
        return qudrc_fail(error,
                          "%s has edges between %zu nodes (%s to %s), but the cluster has %u: a "
                          "strongly connected graph has edges to and from every node",
                          self->topology, all->count, all->words[0], all->words[all->count - 1],
                          self->node_count);
    return self->nodes || make_nodes(self, all, error);
}

static bool add_edges(plan *self, const listing *edges, const labels *all, qudrc_error *error)
{
    if (all->count < 2 || all->count > QUDRC_MAX_NODES)
        return qudrc_fail(error, "a cluster has 2 to %d nodes, but %s names %zu", QUDRC_MAX_NODES,
                          self->topology, all->count);
    uint32_t node_of[QUDRC_MAX_NODES];
    if (!match_nodes(self, all, node_of, error))
        return false;
    for (const listing_row *row = edges->rows; row < edges->rows + edges->count; row++) {
        uint32_t ends[2];
        for (size_t end = 0; end < 2; end++) {
            const char **found =
                bsearch(&row->words[end], all->words, all->count, sizeof(char *), compare_words);
            ends[end] = node_of[found - all->words];
        }
        edges_add(self, ends[0], ends[1]);
        if (self->nodes[ends[0]].out_count > QUDRC_MAX_DEGREE)
            return qudrc_fail(error, "%s:%zu: a node can send to at most %d others", self->topology,
                              row->line, QUDRC_MAX_DEGREE);
    }
    return true;
}

bool edges_read(plan *self, qudrc_error *error)
{
    static const char *const header[] = {" from source src sender ",
                                         " to target dst dest destination receiver ", NULL};
    listing edges;
    bool ok = listing_read(&edges, self->topology, header, error);
    for (size_t i = 0; ok && i < edges.count; i++)
        if (edges.rows[i].count != 2)
            ok = qudrc_fail(error,
                            "%s:%zu: expected two nodes, FROM and TO, but found %zu; a # starts a "
                            "comment",
                            self->topology, edges.rows[i].line, edges.rows[i].count);
    if (ok) {
        labels all = collect_labels(&edges);
        ok = add_edges(self, &edges, &all, error);
        free(all.words);
    }
    listing_free(&edges);
    return ok;
}

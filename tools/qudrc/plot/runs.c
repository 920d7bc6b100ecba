#include "tools/qudrc/cluster/wiring.h"
#include "tools/qudrc/common/files.h"
#include "tools/qudrc/plot/source.h"
#include "tools/qudrc/sim/optimum.h"

#include <math.h>
#include <unistd.h>

bool source_add_curve(drawing *self, const convergence *progress, const char *label, bool baseline,
                      qudrc_error *error)
{
    if (!figure_add_series(&self->figure, label, baseline, error))
        return false;
    for (size_t panel = 0; panel < self->figure.panel_count; panel++)
        for (size_t i = 0; i < progress->count; i++) {
            const double *of = progress->points[i].of;
            double y = of[self->y[panel]];
            figure_add_point(&self->figure, panel, of[self->x[panel]], y, y, y);
        }
    return true;
}

static bool wants_error(const drawing *self)
{
    for (size_t panel = 0; panel < self->figure.panel_count; panel++)
        if (self->y[panel] == CONVERGENCE_ERROR)
            return true;
    return false;
}

static bool read_cluster(const drawing *self, const char *folder, convergence *progress,
                         qudrc_error *error)
{
    wiring cluster;
    json_t *optimum = NULL;
    bool ok = wiring_load(&cluster, folder, &self->overrides, error) &&
              (!wants_error(self) || (optimum = optimum_find(folder, &self->overrides, error)));
    for (size_t i = 0; ok && i < cluster.count; i++) {
        const config_node *node = &cluster.nodes[i].config.node;
        ok = node->trace && access(node->trace, F_OK) == 0
                 ? convergence_add(progress, node->trace, optimum, error)
                 : qudrc_fail(error,
                              "%s has no trace of %s: run the cluster first, with node.trace set",
                              folder, node->name);
    }
    json_decref(optimum);
    wiring_free(&cluster);
    return ok;
}

bool source_add_run(drawing *self, const char *path, const char *label, qudrc_error *error)
{
    if (self->x[0] == SOURCE_LOSS)
        return qudrc_fail(error, "--x loss needs the results of `qudrc sweep`, unlike %s", path);
    convergence progress = {0};
    bool ok = files_is_folder(path) ? read_cluster(self, path, &progress, error)
                                    : convergence_add(&progress, path, NULL, error);
    convergence_finish(&progress);
    if (ok && !progress.count)
        ok = qudrc_fail(error, "%s has no finished round", path);
    else if (ok && wants_error(self) && isnan(progress.points[0].of[CONVERGENCE_ERROR]))
        ok = qudrc_fail(error,
                        "%s does not tell the error: run the cluster with --set "
                        "node.trace_vectors=yes and name its folder, or plot --y residual",
                        path);
    ok = ok && source_add_curve(self, &progress, label, false, error);
    convergence_free(&progress);
    return ok;
}

/* Turns what `qudrc plot` is given into a figure's lines. */
#ifndef QUDRC_SOURCE_H
#define QUDRC_SOURCE_H

#include "tools/qudrc/cluster/convergence.h"
#include "tools/qudrc/plot/figure.h"

/* On the x axis only, and then in every panel: a line joins a sweep's runs, not one run's rounds.
 */
#define SOURCE_LOSS CONVERGENCE_MEASURES

typedef struct {
    figure figure;
    int x[FIGURE_MOST_PANELS], y[FIGURE_MOST_PANELS]; /* curve_measure, by panel */
    text_list where;                                  /* COLUMN=VALUE */
    text_list overrides;                              /* that a cluster was run with */
} drawing;

/* Whether the path is a sweep's folder or results. */
bool source_is_sweep(const char *path);

/* runs.c: one line, from a cluster's folder or from one trace or curve. */
bool source_add_run(drawing *self, const char *path, const char *label, qudrc_error *error);
bool source_add_curve(drawing *self, const convergence *progress, const char *label, bool baseline,
                      qudrc_error *error);

/* sweeps.c: a line for each setting of these sweeps, named by what sets it apart. */
bool source_add_sweeps(drawing *self, const text_list *paths, qudrc_error *error);

#endif

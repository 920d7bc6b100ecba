/* One run of a sweep: what a back-end is given, and what it fills in. */
#ifndef QUDRC_TRIAL_H
#define QUDRC_TRIAL_H

#include "tools/qudrc/cluster/convergence.h"
#include "tools/qudrc/cluster/summary.h"
#include "tools/qudrc/cluster/wiring.h"
#include "tools/qudrc/faults/lanes.h"
#include "tools/qudrc/sweep/grid.h"

/* Node K's trace is this file, in the scratch folder. */
#define TRIAL_TRACE "%s/%zu.csv"

typedef struct {
    const grid_run *run;
    text_list overrides; /* for every node */
    fault_rules rules;
    wiring cluster;        /* with each link's faults */
    char *scratch;         /* an empty folder, by its absolute path */
    const json_t *optimum; /* or NULL */

    summary result;
    lane_count traffic;
    char mechanism[32];   /* what made the faults */
    base_buffer platform; /* the kernel, and the image */
    convergence progress;
} trial;

/* Runs it, saves its curve and result, and returns a new row for the ledger. A cluster that fails
 * is a result too; NULL means that the run could not be held as asked.
 * optima is an object in which z* is kept from one call to the next. */
json_t *trial_hold(const grid_run *run, json_t *optima, qudrc_error *error);

/* The back-ends, in the files of their names. */
bool trial_in_namespaces(trial *self, qudrc_error *error);
bool trial_in_containers(trial *self, qudrc_error *error);
bool trial_central(trial *self, qudrc_error *error);

#endif

/* Real daemons for one trial, each under its own `qudrc faults --gated`. None starts until every
 * node's faults are in place, and all stop when this process lets go of them, however it ends.
 * Nodes are moved to addresses of the back-end's choosing, so any cluster's folder will do. */
#ifndef QUDRC_CREW_H
#define QUDRC_CREW_H

#include "tools/qudrc/sweep/trial.h"

#define CREW_INTERFACE "eth0"

enum { CREW_MOST_NODES = 250 };

/* Where one node runs. The back-end fills it in, and crew_free frees it. */
typedef struct {
    text_list words; /* what starts `qudrc faults`, before the arguments that all back-ends share */
    char *host;      /* where the others send to */
    char *config;    /* its configuration, as the node sees it */
    text_list overrides;
    int network; /* its namespace, or 0 */
} crew_place;

typedef struct {
    trial *trial;
    crew_place *places;  /* by node */
    const char *daemon;  /* qudrcd and */
    const char *scratch; /* the scratch folder, as the nodes see them */
    int signals, interrupted_by;
} crew;

/* Holds back the signals that would end the process. Call crew_free after a failure too. */
bool crew_new(crew *self, trial *run, qudrc_error *error);

/* Fills in the trial's result, traffic and mechanism. */
bool crew_run(crew *self, qudrc_error *error);

/* Call it last: if a signal came, this ends the process by it. */
void crew_free(crew *self);

#endif

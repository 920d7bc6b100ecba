/* Real daemons for one trial, each under its own `qudrc faults --gated`. None starts until every
 * node's faults are in place, and all stop when this process lets go of them, however it ends.
 * Nodes are moved to addresses of the back-end's choosing, so any cluster's folder will do. */
#ifndef QUDRC_DAEMON_GROUP_H
#define QUDRC_DAEMON_GROUP_H

#include "tools/qudrc/sweep/trial.h"

#define DAEMON_GROUP_INTERFACE "eth0"

enum { DAEMON_GROUP_MOST_NODES = 250 };

/* Where one node runs. The back-end fills it in, and crew_free frees it. */
typedef struct {
    text_list words; /* what starts `qudrc faults`, before the arguments that all back-ends share */
    char *host;      /* where the others send to */
    char *config;    /* its configuration, as the node sees it */
    text_list overrides;
    int network; /* its namespace, or 0 */
} daemon_group_place;

typedef struct {
    trial *trial;
    daemon_group_place *places; /* by node */
    const char *daemon;         /* qudrcd and */
    const char *scratch;        /* the scratch folder, as the nodes see them */
    int signals, interrupted_by;
} daemon_group;

/* Holds back the signals that would end the process. Call crew_free after a failure too. */
bool daemon_group_new(daemon_group *self, trial *run, qudrc_error *error);

/* Fills in the trial's result, traffic and mechanism. */
bool daemon_group_run(daemon_group *self, qudrc_error *error);

/* Call it last: if a signal came, this ends the process by it. */
void daemon_group_free(daemon_group *self);

#endif

/* One watched node. It is asked without ever waiting for it, and its last answer is kept. */
#ifndef QUDRC_WATCH_H
#define QUDRC_WATCH_H

#include "tools/qudrc/monitor/metrics.h"

#include <time.h>

typedef enum {
    WATCH_DOWN,  /* see problem; the status, if there is one, is old */
    WATCH_UP,    /* it answers */
    WATCH_EXITED /* the status is the one that it left behind */
} watch_state;

typedef struct {
    char *path;        /* of the control socket */
    char *name;        /* the node's own, once it is known */
    char *label;       /* the name, made unique by the roster */
    bool renamed;      /* since the label was made */
    text_list peers;   /* by out-link, from the cluster's folder; may be empty */
    bool unconfigured; /* path is a guess: the configuration has no node.control */

    watch_state state;
    const char *problem; /* why it is down */
    char *status;        /* as the daemon wrote it, or NULL */
    metrics *numbers;    /* of that status */
    uint64_t heard_us;

    int descriptor; /* of a question that is open, or -1 */
    uint64_t asked_us;
    base_buffer answer;
    struct timespec left; /* when the last status, if that has been read, was written */
} watch;

/* With a NULL name, the socket's own stands in until the node has answered. */
void watch_open(watch *self, const char *path, const char *name);
void watch_close(watch *self);

/* Call at intervals. A node that has not answered the last question is not asked another. */
void watch_ask(watch *self, uint64_t now_us);

/* Call when the descriptor is readable. */
void watch_read(watch *self, uint64_t now_us);

/* Of the status. */
double watch_age_seconds(const watch *self);

#endif

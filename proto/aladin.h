/* Algorithm 1, the outer loop, as a sequence of exchanges. It may take long, and so runs inside
 * qudrc_node_work. */
#ifndef QUDRC_ALADIN_H
#define QUDRC_ALADIN_H

#include "proto/model.h"
#include "proto/quantizer.h"
#include "proto/stop.h"

/* What a node keeps from one epoch to the next, in its own column order. */
typedef struct {
    double *z, *lambda;
    double primal_scale, dual_scale;
} aladin_memory;

typedef struct {
    uint32_t rank, node_count;
    bool quadratic; /* every node's cost is */
    bool curved;    /* every node's cost gives its curvature */
} aladin_cluster;

typedef enum {
    ALADIN_EXCHANGE, /* run the exchange, then call aladin_advance */
    ALADIN_STOPPED,  /* by the stop test, or at max_rounds: see `verdict` */
    ALADIN_FAULT,    /* the node of rank `faulty` could not go on; its `fault` says why */
} aladin_state;

typedef enum { ALADIN_SCALES, ALADIN_ENTRIES, ALADIN_SURVEY, ALADIN_AVERAGE } aladin_stage;

typedef struct {
    model *problem;
    const qudrc_solver *solver;
    aladin_cluster cluster;
    aladin_memory *memory;
    exchange *exchange;
    aladin_stage stage;
    uint32_t round; /* rounds completed */

    double *x, *z, *lambda;
    double *step; /* x - z, whitened */
    double *y;    /* in the form that the quantizer takes */
    double *linear, *scratch, *next_z;
    double *last_x;   /* that of the last completed round */
    double *metric_z; /* where the metric was taken */
    double *penalty;  /* B plus this node's share of l2 */
    double gradient_size;

    metric b;
    bool new_metric, needs_survey;
    size_t first_flat_count;
    quantizer levels;
    stop_test stop;
    stop_measures measures;
    stop_verdict verdict;
    double halfway_size; /* of z, after half of max_rounds */

    qudrc_error fault;
    uint32_t faulty;
} aladin;

/* Prepares the first exchange. All that is pointed to must outlive the loop. */
void aladin_start(aladin *self, model *problem, const qudrc_solver *solver, aladin_cluster cluster,
                  aladin_memory *memory, exchange *next);
aladin_state aladin_advance(aladin *self);
void aladin_free(aladin *self);

#endif

/* Algorithm 1, the outer loop. Its steps are in aladin.c; rounds.c strings them together with
 * exchanges. It may take long, and so runs inside qudrc_node_work. */
#ifndef QUDRC_ALADIN_H
#define QUDRC_ALADIN_H

#include "proto/aladin/model.h"
#include "proto/aladin/probe.h"
#include "proto/aladin/quantizer.h"
#include "proto/aladin/stop.h"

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
    ALADIN_EXCHANGE, /* run the exchange, then call rounds_advance */
    ALADIN_STOPPED,  /* by the stop test, or at max_rounds: see `verdict` */
    ALADIN_FAULT,    /* the node of rank `faulty` could not go on; its `fault` says why */
} aladin_state;

typedef enum {
    ALADIN_SCALES,
    ALADIN_ENTRIES,
    ALADIN_SURVEY,
    ALADIN_AVERAGE,
    ALADIN_PROBE
} aladin_stage;

typedef struct {
    model *problem;
    const qudrc_solver *solver;
    aladin_cluster cluster;
    aladin_memory *memory;
    exchange *exchange;
    aladin_stage stage;
    uint32_t round; /* rounds completed */

    double *x, *z, *lambda;
    double *step;    /* x - z, whitened */
    double *descent; /* -g, whitened */
    double *y;       /* in the form that the quantizer takes */
    double *linear, *scratch, *next_z;
    double *last_x;   /* that of the last completed round */
    double *metric_z; /* where the metric was taken */
    double *penalty;  /* B plus this node's share of l2 */

    metric b;
    bool new_metric, needs_survey;
    size_t first_flat_count; /* SIZE_MAX until a metric of this shape is known */
    double reviewed_residual;
    quantizer levels;
    stop_test stop;
    stop_measures measures;
    stop_verdict verdict;
    probe second_opinion;
    uint32_t next_probe_round;
    double change;       /* of any node's y, in the last round */
    double halfway_size; /* of z, after half of max_rounds */

    qudrc_error fault;
    uint32_t faulty;
} aladin;

/* All that is pointed to must outlive the loop. */
void aladin_init(aladin *self, model *problem, const qudrc_solver *solver, aladin_cluster cluster,
                 aladin_memory *memory, exchange *next);
void aladin_free(aladin *self);

/* Prepares a round's first exchange. Call it once; rounds_advance does the rest. */
void rounds_begin(aladin *self);
aladin_state rounds_advance(aladin *self);

/* ---- The steps. One that fails sets `fault`. ---- */

/* Makes room for a dense or a diagonal metric, which has yet to be set. */
void aladin_shape_metric(aladin *self, bool dense);
void aladin_minimise(aladin *self);
void aladin_form_y(aladin *self);
/* Needs next_z. Returns the whitened size of z's change. */
double aladin_update_lambda(aladin *self);
/* At z, with this node's share of l2. */
void aladin_curvature(aladin *self, double *hessian, bool dense);
/* The largest entry of a - b, whitened, which it leaves in `scratch`. b may be NULL. */
double aladin_whitened_distance(aladin *self, const double *a, const double *b);

static inline bool aladin_healthy(const aladin *self)
{
    return !self->fault.message[0];
}

#endif

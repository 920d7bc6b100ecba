/* Algorithm 1, the outer loop: one node's state, and the steps of a round. proto/rounds strings
 * them together with exchanges. They may take long, and so run inside qudrc_node_work. */
#ifndef QUDRC_ALADIN_H
#define QUDRC_ALADIN_H

#include "proto/aladin/hessian.h"

typedef struct {
    model *problem;
    aladin_cluster cluster;
    metric b;
    hessian curvature; /* sets b */
    bool full_step;    /* this node's weight is its own Hessian, and not B */
    double relaxation;
    double stiffness; /* the local solve's metric is this many times B */
    bool new_metric;  /* B or the stiffness changed since the last local solve */

    double *x, *z, *lambda, *next_z;
    double *step;    /* x - z, whitened */
    double *descent; /* -g, whitened */
    double *y;       /* this node's pull on z, whitened */
    double *scratch;
    double *penalty;   /* the local solve's metric plus this node's share of l2 */
    qudrc_error fault; /* set by a step that fails */
} aladin;

/* z, x and lambda start at zero, and the metric is yet to be shaped. *self must stay where it is.
 */
void aladin_init(aladin *self, model *problem, aladin_cluster cluster, double relaxation);
void aladin_free(aladin *self);
/* Makes room for a dense or a diagonal metric, which has yet to be set. */
void aladin_shape_metric(aladin *self, bool dense);

/* (10) sets x. */
void aladin_minimise(aladin *self);
/* (11) sets `step` and `descent`. */
void aladin_find_gradient(aladin *self);
/* Sets y, whose average is the whitened step of (12). */
void aladin_form_y(aladin *self);
/* (13) needs next_z. Returns the whitened size of z's change. */
double aladin_update_lambda(aladin *self);

/* The largest entry of a - b, whitened, which it leaves in `scratch`. b may be NULL. */
double aladin_whitened_distance(aladin *self, const double *a, const double *b);

static inline bool aladin_healthy(const aladin *self)
{
    return !self->fault.message[0];
}

#endif

/* A differentiable cost f, and the subproblem's objective at one point. */
#ifndef QUDRC_COST_SMOOTH_H
#define QUDRC_COST_SMOOTH_H

#include "daemon/minimise/factor.h"

#include <stdatomic.h>

typedef struct {
    void *self;
    size_t dimension;
    bool quadratic, convex;
    /* The error that a solve may leave, as a share of how far it moved. As the rounds converge
     * that distance goes to zero, so the result is as accurate as with a slack of 0. */
    double slack;
    double hessian_price; /* in evaluations, with its factorisation */
    const double *start;  /* a point in f's domain, or NULL */
    const atomic_bool *aborted;
    /* f(x), and its gradient. Not finite outside f's domain. */
    double (*evaluate)(void *self, const double *x, double *gradient);
    /* At least the triangle (matrix.h). */
    void (*hessian)(void *self, const double *x, double *out);
    /* May be NULL. The same Hessian in the wide form, which f keeps. */
    const factor_rows *(*wide_hessian)(void *self, const double *x);
} smooth;

typedef struct {
    double *x;
    double f, *f_gradient;   /* of the cost alone: they outlast a subproblem */
    double value, *gradient; /* with the subproblem's terms; INFINITY outside the domain */
    double size;             /* the sum of the sizes of the value's terms */
    double *offset;          /* x - centre */
} smooth_point;

void smooth_point_init(smooth_point *self, size_t dimension);
void smooth_point_free(smooth_point *self);
void smooth_point_swap(smooth_point *a, smooth_point *b);

/* Fills in all of the point from its x. */
void smooth_evaluate(const smooth *f, const qudrc_subproblem *subproblem, smooth_point *point);

/* The same where f and f_gradient still hold. */
void smooth_add_terms(const smooth *f, const qudrc_subproblem *subproblem, smooth_point *point);

/* Leaves in *best the lowest of the guess, the centre, zero and f's own start. */
bool smooth_choose_start(const smooth *f, const qudrc_subproblem *subproblem, const double *guess,
                         smooth_point *best, smooth_point *scratch, qudrc_error *error);

/* False, with a message, once the daemon is stopping. */
bool smooth_may_go_on(const smooth *f, qudrc_error *error);

#endif

/* Derivatives by finite differences: to stand in for a Hessian, and to test a plugin's own. */
#ifndef QUDRC_COST_DIFFERENCES_H
#define QUDRC_COST_DIFFERENCES_H

#include "daemon/minimise/smooth.h"

#include <stdio.h>

/* The Hessian at x from 2n gradients: all of it if dense, else its diagonal. */
void differences_hessian(const smooth *f, const double *x, bool dense, double *out);

/* The Hessian at x times v, from two gradients. */
void differences_product(const smooth *f, const double *x, const double *v, double *out);

/* Compares f's gradient, and with_hessian its Hessian, with differences at a few points, and
 * prints the outcome. names may be NULL. */
bool differences_check(const smooth *f, bool with_hessian, const char *const *names, FILE *out,
                       qudrc_error *error);

#endif

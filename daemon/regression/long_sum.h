/* Sums of products in twice the precision. */
#ifndef QUDRC_REGRESSION_LONG_SUM_H
#define QUDRC_REGRESSION_LONG_SUM_H

#include <stddef.h>

/* A sum, and what its roundings have lost. */
typedef struct {
    double high, low;
} long_sum;

/* start + a'b, rounded once. */
double long_sum_dot(double start, const double *a, const double *b, size_t n);
/* sums += times * v */
void long_sum_add_scaled(long_sum *sums, const double *v, double times, size_t n);
/* out = Wv, for a W of `count` rows. */
void long_sum_multiply(const double *w, size_t count, const long_sum *v, size_t n, double *out);

#endif

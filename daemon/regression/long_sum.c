#include "daemon/regression/long_sum.h"

#include <math.h>

static void add_product(long_sum *sum, double a, double b)
{
    if (a == 0)
        return;
    double product = a * b, total = sum->high + product, taken = total - sum->high;
    sum->low += (sum->high - (total - taken)) + (product - taken) + fma(a, b, -product);
    sum->high = total;
}

double long_sum_dot(double start, const double *a, const double *b, size_t n)
{
    long_sum sum = {start, 0};
    for (size_t j = 0; j < n; j++)
        add_product(&sum, a[j], b[j]);
    return sum.high + sum.low;
}

void long_sum_add_scaled(long_sum *sums, const double *v, double times, size_t n)
{
    for (size_t j = 0; j < n; j++)
        add_product(&sums[j], v[j], times);
}

void long_sum_multiply(const double *w, size_t count, const long_sum *v, size_t n, double *out)
{
    for (size_t k = 0; k < count; k++) {
        long_sum sum = {0};
        for (size_t j = 0; j < n; j++) {
            add_product(&sum, w[k * n + j], v[j].high);
            sum.low += w[k * n + j] * v[j].low;
        }
        out[k] = sum.high + sum.low;
    }
}

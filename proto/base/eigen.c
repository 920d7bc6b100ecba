#include "proto/base/eigen.h"

#include <math.h>
#include <string.h>

enum { MOST_SWEEPS = 30 };

static void turn(double *p, double *q, size_t n, size_t stride, double cosine, double sine)
{
    for (size_t k = 0; k < n * stride; k += stride) {
        double first = p[k];
        p[k] = cosine * first - sine * q[k];
        q[k] = sine * first + cosine * q[k];
    }
}

static void eliminate(double *matrix, size_t n, size_t p, size_t q, double *vectors)
{
    double ratio = (matrix[q * n + q] - matrix[p * n + p]) / (2 * matrix[p * n + q]);
    double tangent = copysign(1, ratio) / (fabs(ratio) + sqrt(ratio * ratio + 1));
    double cosine = 1 / sqrt(tangent * tangent + 1), sine = tangent * cosine;
    turn(matrix + p * n, matrix + q * n, n, 1, cosine, sine);
    turn(matrix + p, matrix + q, n, n, cosine, sine);
    turn(vectors + p * n, vectors + q * n, n, 1, cosine, sine);
    matrix[p * n + q] = matrix[q * n + p] = 0;
}

void eigen_decompose(double *matrix, size_t n, double accuracy, double *vectors)
{
    memset(vectors, 0, n * n * sizeof(double));
    for (size_t k = 0; k < n; k++)
        vectors[k * n + k] = 1;
    bool turned = true;
    for (int sweep = 0; turned && sweep < MOST_SWEEPS; sweep++) {
        turned = false;
        for (size_t p = 0; p < n; p++) {
            for (size_t q = p + 1; q < n; q++) {
                if (fabs(matrix[p * n + q]) > accuracy) {
                    eliminate(matrix, n, p, q, vectors);
                    turned = true;
                }
            }
        }
    }
}

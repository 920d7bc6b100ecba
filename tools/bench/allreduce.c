/* The MPI baseline: qudrc's default outer loop on doubles, with one MPI_Allreduce a round and no
 * quantizer, stop test or seal.
 *
 *     allreduce COSTS N ROUNDS
 *
 * COSTS holds each rank's P (N x N) and p as raw doubles. Rank 0 prints a line of JSON: the
 * seconds that the rounds took, and z after each of them. */
#include <cblas.h>
#include <lapacke.h>
#include <mpi.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define RELAXATION 0.9

enum { MOST_VARIABLES = 64, MOST_ROUNDS = 4096 };

typedef struct {
    int n, rank, ranks;
    double factor[MOST_VARIABLES * MOST_VARIABLES]; /* P, then the Cholesky factor of P + B */
    double metric[MOST_VARIABLES * MOST_VARIABLES]; /* B, the mean of all P */
    double p[MOST_VARIABLES], s[MOST_VARIABLES];
    double z[MOST_ROUNDS][MOST_VARIABLES];
} node;

static void require(int holds, const char *otherwise)
{
    if (holds)
        return;
    fprintf(stderr, "allreduce: %s\n", otherwise);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    exit(EXIT_FAILURE);
}

static void read_cost(node *self, const char *path)
{
    size_t n = (size_t)self->n;
    FILE *file = fopen(path, "rb");
    require(file && fseek(file, (long)(self->rank * (n * n + n) * sizeof(double)), SEEK_SET) == 0 &&
                fread(self->factor, sizeof(double), n * n, file) == n * n &&
                fread(self->p, sizeof(double), n, file) == n,
            "cannot read the costs");
    fclose(file);
}

static void average(const node *self, const double *own, double *mean, int count)
{
    MPI_Allreduce(own, mean, count, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    cblas_dscal(count, 1.0 / self->ranks, mean, 1);
}

static void agree_on_metric(node *self)
{
    int n = self->n;
    average(self, self->factor, self->metric, n * n);
    cblas_daxpy(n * n, 1, self->metric, 1, self->factor, 1);
    require(LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', n, self->factor, n) == 0, "P is not convex");
}

static void run_round(node *self, double *z)
{
    int n = self->n;
    double y[MOST_VARIABLES];
    memcpy(y, self->p, sizeof y);
    cblas_dgemv(CblasColMajor, CblasNoTrans, n, n, 1, self->metric, n, self->s, 1, -1, y, 1);
    LAPACKE_dpotrs_work(LAPACK_COL_MAJOR, 'L', n, 1, self->factor, n, y, n);
    for (int j = 0; j < n; j++)
        y[j] = 2 * y[j] - self->s[j];
    average(self, y, z, n);
    for (int j = 0; j < n; j++)
        self->s[j] += RELAXATION * (2 * z[j] - y[j] - self->s[j]);
}

static void print_result(const node *self, int rounds, double seconds)
{
    printf("{\"seconds\":%.9f,\"z\":[", seconds);
    for (int round = 0; round < rounds; round++) {
        for (int j = 0; j < self->n; j++)
            printf("%s%.17g", j ? "," : round ? ",[" : "[", self->z[round][j]);
        putchar(']');
    }
    puts("]}");
}

int main(int argc, char **argv)
{
    static node self;
    MPI_Init(&argc, &argv);
    MPI_Comm_rank(MPI_COMM_WORLD, &self.rank);
    MPI_Comm_size(MPI_COMM_WORLD, &self.ranks);
    require(argc == 4, "usage: allreduce COSTS N ROUNDS");
    long n = strtol(argv[2], NULL, 10), rounds = strtol(argv[3], NULL, 10);
    require(n > 0 && n <= MOST_VARIABLES && rounds > 0 && rounds <= MOST_ROUNDS,
            "N is from 1 to 64, and ROUNDS from 1 to 4096");
    self.n = (int)n;
    read_cost(&self, argv[1]);
    agree_on_metric(&self);

    /* The first round opens the connections, so it is not timed. */
    run_round(&self, self.z[0]);
    MPI_Barrier(MPI_COMM_WORLD);
    double began = MPI_Wtime();
    for (int round = 1; round < rounds; round++)
        run_round(&self, self.z[round]);
    double seconds = MPI_Wtime() - began;
    MPI_Finalize();
    if (self.rank == 0)
        print_result(&self, (int)rounds, seconds);
    return EXIT_SUCCESS;
}

/* The passes over a regression's rows. qudrc_derivatives and qudrc_rows say what each is for. */
#ifndef QUDRC_REGRESSION_ROWS_H
#define QUDRC_REGRESSION_ROWS_H

#include "daemon/regression/design.h"

typedef struct {
    double (*evaluate)(const design *data, const double *x, double *gradient);
    /* At least the triangle (matrix.h). */
    void (*hessian)(const design *data, const double *x, double caution, double *out);
    /* The Hessian's, with all caution. */
    void (*diagonal)(const design *data, const double *x, double *out);
    void (*product)(const design *data, const double *x, const double *v, double *out);
    /* In twice the precision: W magnifies just the directions in which the rows' terms cancel. */
    void (*whitened_gradient)(const design *data, const double *x, size_t count, const double *w,
                              double *out);
    void (*whitened_hessian)(const design *data, const double *x, double caution, size_t count,
                             const double *w, double *out);
    qudrc_row_moves (*measure)(const design *data, const double *z, const double *step);
    unsigned (*recede)(const design *data, const double *direction);
} rows_passes;

/* For a loss of one linear predictor. */
extern const rows_passes rows_of_one_predictor;

/* Such a loss's weighted second derivatives in the block from `first` on. Returns their count. */
size_t rows_weigh(const design *data, size_t first, const double *x, double caution, double *out);

/* Takes a move that is the largest so far, unless it is within the rounding of a row's terms. */
void rows_note_move(qudrc_row_moves *found, double move, double terms);
/* Adds to what was found a predictor that moves to a row's gain or loss. */
unsigned rows_judge_recession(unsigned found, bool gains, double move, double terms);

#endif

/* From a row's margins to its prediction, and how good the predictions are. */
#ifndef QUDRC_SCORE_H
#define QUDRC_SCORE_H

#include "tools/qudrc/predict/predictor.h"

/* A number, or the likeliest class's. */
double score_prediction(const fitted *model, const predictor_row *row);

/* For logistic, class 1 is the positive label. */
double score_log_probability(const fitted *model, const predictor_row *row, size_t class);

typedef struct {
    size_t rows, right;
    double log_loss, rmse, mae, r2, deviance; /* the last is poisson's, as a mean */
} scores;

scores score_rows(const fitted *model, const predictor_rows *out);

#endif

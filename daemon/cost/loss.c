#include "daemon/cost/loss.h"

#include <math.h>

/* From this margin on the wrong side, a weight of FAR_WEIGHT / margin overtakes the true one. */
#define FAR_WRONG 4.0
#define FAR_WEIGHT 0.07

/* log(1 + e^m), where m is the margin on the wrong side: accurate far into both tails. */
static double logistic_slopes(double *predictions, const double *targets, size_t count)
{
    double sum = 0, product = 0; /* of all 1 + tail, less one: it takes one logarithm */
    for (size_t i = 0; i < count; i++) {
        double sign = 1 - 2 * targets[i], wrong = sign * predictions[i];
        double tail = exp(-fabs(wrong));
        sum += (wrong + fabs(wrong)) / 2;
        product += tail * (1 + product);
        predictions[i] = sign * (wrong > 0 ? 1 : tail) / (1 + tail);
    }
    return sum + log1p(product);
}

double loss_slopes(const config_cost *kind, double *predictions, const double *targets,
                   size_t count)
{
    if (kind->type == CONFIG_LOGISTIC)
        return logistic_slopes(predictions, targets, count);
    double threshold = kind->type == CONFIG_HUBER ? kind->threshold : INFINITY;
    double sum = 0;
    for (size_t i = 0; i < count; i++) {
        double residual = predictions[i] - targets[i];
        double slope = BASE_MAX(-threshold, BASE_MIN(residual, threshold));
        sum += slope * (residual - slope / 2);
        predictions[i] = slope;
    }
    return sum;
}

void loss_weights(const config_cost *kind, double *predictions, const double *targets, size_t count,
                  double caution)
{
    for (size_t i = 0; i < count; i++) {
        double distance = fabs(predictions[i] - targets[i]);
        if (kind->type == CONFIG_LOGISTIC) {
            double tail = exp(-fabs(predictions[i]));
            double wrong = (1 - 2 * targets[i]) * predictions[i];
            predictions[i] = tail / ((1 + tail) * (1 + tail));
            if (wrong > FAR_WRONG)
                predictions[i] = fmax(predictions[i], caution * FAR_WEIGHT / wrong);
        } else if (kind->type == CONFIG_HUBER && distance > kind->threshold) {
            predictions[i] = caution * kind->threshold / distance;
        } else {
            predictions[i] = 1;
        }
    }
}

double loss_bend(const config_cost *kind, const double *predictions, const double *moves,
                 const double *targets, size_t count)
{
    double bend = 0, threshold = kind->threshold;
    for (size_t i = 0; kind->type == CONFIG_LOGISTIC && i < count; i++)
        bend = BASE_MAX(bend, fabs(moves[i]));
    for (size_t i = 0; kind->type == CONFIG_HUBER && i < count; i++) {
        double from = predictions[i] - targets[i], to = from + moves[i];
        if ((from > threshold) != (to > threshold) || (from < -threshold) != (to < -threshold))
            return 1;
    }
    return bend;
}

bool loss_is_of_residual(const config_cost *kind)
{
    return kind->type == CONFIG_LEAST_SQUARES || kind->type == CONFIG_HUBER;
}

double loss_open_side(const config_cost *kind, double target)
{
    return kind->type == CONFIG_LOGISTIC ? 2 * target - 1 : 0;
}

/* cost.type = multinomial: the loss log(sum of exp(a'z_k)) - a'z_c of a row a of class c. z holds a
 * predictor after another; a reference class has none, and its a'z_k is 0.
 *
 * Without a reference, adding the same to all intercepts changes no row's loss. The cost then has a
 * further term, (pin'z)^2 / 2, which makes their sum 0. */
#ifndef QUDRC_REGRESSION_MULTINOMIAL_H
#define QUDRC_REGRESSION_MULTINOMIAL_H

#include "daemon/regression/rows.h"

extern const rows_passes multinomial_passes;

#endif

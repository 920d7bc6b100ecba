/* Where a table has a model's columns. */
#ifndef QUDRC_MATCH_H
#define QUDRC_MATCH_H

#include "daemon/dataset/choice.h"
#include "tools/qudrc/predict/fitted.h"

/* Gives a feature for each of the model's columns, but for a LIBSVM file none, and the parts that
 * the table has. Call choice_free even after failure. */
bool match_columns(choice *found, const fitted *model, const table *from,
                   const config_cost *settings, qudrc_error *error);

#endif

/* Inside the dataset module: moves the complete rows from the table into the dataset. */
#ifndef QUDRC_DATASET_ROWS_H
#define QUDRC_DATASET_ROWS_H

#include "daemon/dataset/dataset.h"
#include "daemon/dataset/survey.h"

/* The dataset's columns are set. Fills in its rows, with codes as in the survey. */
bool rows_take(dataset *self, table *from, cell_reader *cells, const choice *chosen,
               const survey *kinds, const config_cost *settings, qudrc_error *error);

#endif

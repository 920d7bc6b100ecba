/* Warnings of readings that may give another model than the user meant. */
#ifndef QUDRC_ASSUMED_H
#define QUDRC_ASSUMED_H

#include "daemon/dataset/choice.h"
#include "daemon/dataset/dataset.h"
#include "daemon/dataset/survey.h"

/* While the table still has its cells. */
void assumed_of_columns(const table *from, const choice *chosen, const survey *kinds,
                        const config_cost *settings);

void assumed_of_target(const dataset *data, const char *path, const config_cost *settings);

#endif

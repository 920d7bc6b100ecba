/* What `qudrc run` learns from a cluster's configurations before it starts anything. */
#ifndef QUDRC_SURVEY_H
#define QUDRC_SURVEY_H

#include "daemon/text.h"

typedef struct {
    text_list paths, names;
    bool tolerates_loss; /* cluster.min_nodes is set */
} survey;

/* Fails if a configuration is bad, or has an address that is not this machine's. It asks no name
 * server. Start from {0}, and free it on failure too. */
bool survey_cluster(survey *self, const char *folder, const text_list *overrides,
                    qudrc_error *error);
void survey_free(survey *self);

#endif

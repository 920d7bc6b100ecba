/* Datagrams coming in (qudrc_node_receive). They only change what the node knows: the next poll
 * acts on it. Nothing is sent from here, and nothing is kept before the seal has held. */
#ifndef QUDRC_RECEIVE_H
#define QUDRC_RECEIVE_H

#include "proto/node/node_state.h"

/* Hands the current epoch the data that came before it was open, and drops the rest. */
void receive_deliver_early(qudrc_node *node);

#endif

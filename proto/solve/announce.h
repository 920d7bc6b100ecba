/* One node's text, passed to all: an exchange for its length, and one for its bytes. Both use the
 * tree engine, so that this works among nodes that disagree on the engine. */
#ifndef QUDRC_ANNOUNCE_H
#define QUDRC_ANNOUNCE_H

#include "proto/average/exchange.h"

typedef struct {
    base_buffer text;
    bool length_known;
} announcement;

/* Prepares the first exchange. text is NULL on every node but the speaker. */
void announce_start(announcement *self, const char *text, exchange *next);

/* True once self->text holds the speaker's text; otherwise run the exchange and call again. */
bool announce_advance(announcement *self, exchange *last);

#endif

/* Frames of any length, in order and once each, over a link that loses, repeats and reorders.
 *
 * A frame is cut into numbered pieces that each fit a datagram; a piece shorter than the most ends
 * its frame. The sender keeps a frame until the averaging proves that it arrived, and the receiver
 * keeps pieces until they make up the next frame. When to send is sender.c's business. */
#ifndef QUDRC_STREAM_H
#define QUDRC_STREAM_H

#include "proto/link/wire.h"

enum {
    STREAM_PIECE_BYTES = WIRE_MAX_MESSAGE - 18, /* less kind, epoch, number and length */
    STREAM_WINDOW_PIECES = 65536,               /* also bounds a frame: 77 MB */
};

typedef struct stream_piece stream_piece;

/* Spare pieces, so that steady traffic allocates nothing. Start from {0}. */
typedef struct {
    stream_piece *spare;
    size_t spare_count;
} stream_pool;

void stream_pool_free(stream_pool *pool);

/* One end of a stream. Start from {.pool = pool}. */
typedef struct {
    stream_pool *pool;
    stream_piece **ring;
    size_t capacity;
    uint64_t first; /* the oldest piece kept */
    uint64_t end;   /* sender: one past the newest piece; receiver: the first one missing */
    size_t bytes;
} stream;

void stream_free(stream *self);

/* The sender's end. Marks must not decrease; releasing drops every frame up to the mark. */
void stream_put(stream *self, const base_buffer *frame, uint64_t mark);
void stream_release(stream *self, uint64_t mark);
size_t stream_piece_size(const stream *self, uint64_t number);
/* Adds piece `from` and as many later ones before `to` as fit. Returns the first one left out. */
uint64_t stream_pack(const stream *self, uint64_t from, uint64_t to, base_buffer *message);

/* The receiver's end. */
typedef enum { STREAM_NEW, STREAM_KNOWN, STREAM_TOO_FAR, STREAM_MALFORMED } stream_verdict;
stream_verdict stream_accept(stream *self, wire_reader *message);
/* Replaces the contents of frame with the next frame, if all of it has come. */
bool stream_take(stream *self, base_buffer *frame);

#endif

/* Carries a user's text through gnuplot, so that it comes out as it went in. */
#ifndef QUDRC_QUOTING_H
#define QUDRC_QUOTING_H

#include "proto/base/base.h"

enum { QUOTING_LONGEST = 70 }; /* characters; longer text loses its start */

/* Appends text as a gnuplot string. What no picture can show becomes "?". If the script draws an
 * SVG, pass what gnuplot makes of it through quoting_finish_svg. */
void quoting_add(base_buffer *script, const char *text, bool svg);
void quoting_finish_svg(base_buffer *picture);

#endif

/* The monotonic clock that the daemon and its tools go by. */
#ifndef QUDRC_CLOCK_H
#define QUDRC_CLOCK_H

#include <uv.h>

static inline uint64_t clock_now_us(void)
{
    return uv_hrtime() / 1000;
}

#endif

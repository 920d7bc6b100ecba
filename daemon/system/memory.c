#include "daemon/system/memory.h"

#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { HUGE_PAGE_BYTES = 2 << 20, HUGE_FROM_BYTES = 32 << 20 };

void *memory_large(size_t count, size_t size)
{
    size_t bytes = 0;
    if (__builtin_mul_overflow(count, size, &bytes) || bytes > PTRDIFF_MAX)
        return NULL;
    if (bytes < HUGE_FROM_BYTES)
        return malloc(bytes ? bytes : 1);
    /* With small pages, faulting a large table in takes as long as parsing it. */
    void *block = NULL;
    if (posix_memalign(&block, HUGE_PAGE_BYTES, bytes) != 0)
        return NULL;
    madvise(block, bytes, MADV_HUGEPAGE);
    return block;
}

#include "daemon/system/memory.h"

#include "proto/base/base.h"
#include "proto/qudrc.h"

#include <errno.h>
#include <jansson.h>
#include <limits.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

enum { HUGE_PAGE_BYTES = 2 << 20, HUGE_FROM_BYTES = 32 << 20 };
enum { EXIT_SHORT_OF_MEMORY = 2 };

static char blamed[PATH_MAX];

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

bool memory_is_limited(void)
{
    struct rlimit space, data;
    return (getrlimit(RLIMIT_AS, &space) == 0 && space.rlim_cur != RLIM_INFINITY) ||
           (getrlimit(RLIMIT_DATA, &data) == 0 && data.rlim_cur != RLIM_INFINITY);
}

bool memory_has_room(size_t bytes)
{
    void *block = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return block != MAP_FAILED && munmap(block, bytes) == 0;
}

void memory_blame(const char *path)
{
    snprintf(blamed, sizeof blamed, "%s: ", path);
}

void base_out_of_memory(void)
{
    static char line[sizeof blamed + QUDRC_MAX_MESSAGE];
    snprintf(line, sizeof line, "%.100s: error: %smemory is short: " MEMORY_CURE "\n",
             program_invocation_short_name, blamed);
    ssize_t ignored = write(STDERR_FILENO, line, strlen(line));
    (void)ignored;
    _exit(EXIT_SHORT_OF_MEMORY);
}

static void *allocate(size_t size)
{
    return base_resize(NULL, size, 1);
}

__attribute__((constructor)) static void start(void)
{
    /* Jansson would leave out of a result whatever it cannot allocate. */
    json_set_alloc_funcs(allocate, free);
    /* An arena for each thread would take 64 MiB of address space. */
    if (memory_is_limited())
        mallopt(M_ARENA_MAX, 1);
}

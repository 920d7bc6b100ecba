#include "daemon/system/pool.h"

#include "daemon/system/memory.h"
#include "proto/base/base.h"

#include <sys/resource.h>
#include <uv.h>

/* Look-ups get half of the threads, rounded up. A local solve or a reload takes one of the rest. */
#define THREADS "8"
#define FEW_THREADS "2"
enum { FEW_STACKS = 3, LEAST_STACK_BYTES = 8 << 20 }; /* one more for the writer of the state */

static void do_nothing(uv_work_t *work)
{
    (void)work;
}

static size_t stack_bytes(void)
{
    struct rlimit stack;
    if (getrlimit(RLIMIT_STACK, &stack) != 0 || stack.rlim_cur == RLIM_INFINITY)
        return LEAST_STACK_BYTES;
    return (size_t)BASE_MIN(BASE_MAX(stack.rlim_cur, LEAST_STACK_BYTES), SIZE_MAX / FEW_STACKS);
}

void pool_prepare(void)
{
    bool limited = memory_is_limited();
    setenv("UV_THREADPOOL_SIZE", limited ? FEW_THREADS : THREADS, 1);
    uv_loop_t loop;
    if (!limited || uv_loop_init(&loop) != 0)
        return;
    if (!memory_has_room(FEW_STACKS * stack_bytes()))
        base_out_of_memory();
    uv_work_t work;
    uv_queue_work(&loop, &work, do_nothing, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    uv_loop_close(&loop);
}

#include "daemon/system/blas.h"

#include "daemon/system/memory.h"
#include "proto/base/base.h"

#include <cblas.h>
#include <dlfcn.h>
#include <errno.h>
#include <lapacke.h>
#include <sched.h>
#include <signal.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

/* The buffer's size depends on the build. It is 128 MiB on x86-64. */
enum { AMPLE_BYTES = 512 << 20 };
/* Processor time past which the library is taken to be trying for ever. */
enum { LOADING_US = 500000, FIRST_CALL_US = 100000 };

static cpu_set_t processors;
static bool guarded, confined;

/* 0 lifts the limit. */
static void limit_processor_time(int most_us, void (*then)(int))
{
    setitimer(ITIMER_PROF, &(struct itimerval){.it_value.tv_usec = most_us}, NULL);
    signal(SIGPROF, then);
}

static void give_up_loading(int number)
{
    (void)number;
    base_out_of_memory();
}

/* The library counts the processors that it may run on, so with one it starts no thread. */
static void before_libraries(void)
{
    guarded = memory_is_limited();
    if (!guarded)
        return;
    cpu_set_t one;
    CPU_ZERO(&one);
    CPU_SET(BASE_MAX(sched_getcpu(), 0), &one);
    confined = sched_getaffinity(0, sizeof processors, &processors) == 0 &&
               sched_setaffinity(0, sizeof one, &one) == 0;
    limit_processor_time(LOADING_US, give_up_loading);
}
__attribute__((section(".preinit_array"),
               used)) static void (*const first)(void) = before_libraries;

__attribute__((constructor)) static void after_libraries(void)
{
    if (confined)
        sched_setaffinity(0, sizeof processors, &processors);
    if (guarded)
        limit_processor_time(0, SIG_DFL);
}

/* Daemons often share a machine, and the bits of a result would depend on the count of threads. */
static void use_one_thread(void)
{
    if (getenv("OPENBLAS_NUM_THREADS") || getenv("OMP_NUM_THREADS"))
        return;
    void (*set_threads)(int) = (void (*)(int))dlsym(RTLD_DEFAULT, "openblas_set_num_threads");
    if (set_threads)
        set_threads(1);
}

static void take_buffer(void)
{
    double matrix = 1, vector = 1;
    LAPACKE_dpotrf_work(LAPACK_COL_MAJOR, 'L', 1, &matrix, 1);
    cblas_dtrsv(CblasColMajor, CblasLower, CblasNoTrans, CblasNonUnit, 1, &matrix, 1, &vector, 1);
}

/* Tries it in a copy of this process, which can be ended if it spins. */
static bool buffer_fits(void)
{
    pid_t trial = fork();
    if (trial == 0) {
        limit_processor_time(FIRST_CALL_US, SIG_DFL);
        take_buffer();
        _exit(0);
    }
    int status = 0;
    while (trial > 0 && waitpid(trial, &status, 0) < 0 && errno == EINTR)
        continue;
    return trial > 0 && status == 0;
}

bool blas_prepare(qudrc_error *error)
{
    static bool prepared;
    if (prepared)
        return true;
    use_one_thread();
    if (!memory_has_room(AMPLE_BYTES) && !buffer_fits())
        return qudrc_fail(error, "memory is short: OpenBLAS needs a buffer of about 128 MiB of "
                                 "address space; " MEMORY_CURE);
    take_buffer();
    prepared = true;
    return true;
}

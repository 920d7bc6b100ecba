#include "daemon/system/barrier.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

static int reader = -1, writer = -1;

void barrier_claim(void)
{
    const char *text = getenv(BARRIER_VARIABLE);
    if (!text)
        return;
    char *end = NULL;
    int first = (int)strtol(text, &end, 10);
    int second = *end == ',' ? (int)strtol(end + 1, NULL, 10) : -1;
    if (first > STDERR_FILENO && second > STDERR_FILENO && fcntl(first, F_SETFD, FD_CLOEXEC) == 0 &&
        fcntl(second, F_SETFD, FD_CLOEXEC) == 0) {
        reader = first;
        writer = second;
    }
    unsetenv(BARRIER_VARIABLE);
}

bool barrier_present(void)
{
    return reader >= 0;
}

void barrier_wait(void)
{
    if (reader < 0)
        return;
    close(writer);
    char byte = 0;
    while (read(reader, &byte, 1) < 0 && errno == EINTR)
        continue;
    close(reader);
    reader = writer = -1;
}

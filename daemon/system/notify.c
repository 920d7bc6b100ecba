#include "daemon/system/notify.h"

#include "proto/base/base.h"
#include "proto/qudrc.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/un.h>
#include <unistd.h>

static int descriptor = -1;
static struct sockaddr_un manager = {.sun_family = AF_UNIX};
static socklen_t manager_size;
static uint64_t watchdog_us, fed_us;

static uint64_t take_number(const char *variable)
{
    const char *text = getenv(variable);
    uint64_t value = text ? strtoull(text, NULL, 10) : 0;
    unsetenv(variable);
    return value;
}

void notify_start(void)
{
    const char *path = getenv("NOTIFY_SOCKET");
    if (path && (path[0] == '/' || path[0] == '@') && strlen(path) < sizeof manager.sun_path) {
        memcpy(manager.sun_path, path, strlen(path));
        if (path[0] == '@')
            manager.sun_path[0] = '\0';
        manager_size = (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path));
        descriptor = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
        struct timeval patience = {.tv_sec = 1};
        (void)setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience);
    }
    unsetenv("NOTIFY_SOCKET");
    uint64_t watched = take_number("WATCHDOG_PID");
    watchdog_us = take_number("WATCHDOG_USEC");
    if (watched && watched != (uint64_t)getpid())
        watchdog_us = 0;
}

/* A change of state waits for a busy manager; what will be said again does not. */
static bool send_message(const char *message, int flags)
{
    return descriptor >= 0 && sendto(descriptor, message, strlen(message), flags | MSG_NOSIGNAL,
                                     (const struct sockaddr *)&manager, manager_size) >= 0;
}

void notify_ready(void)
{
    send_message("READY=1", 0);
}

void notify_reloading(uint64_t now_us)
{
    char message[64];
    snprintf(message, sizeof message, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, now_us);
    send_message(message, 0);
}

void notify_stopping(void)
{
    send_message("STOPPING=1", 0);
}

void notify_status(const char *line)
{
    static char last[QUDRC_MAX_MESSAGE];
    char message[sizeof last];
    snprintf(message, sizeof message, "STATUS=%s", line);
    message[strcspn(message, "\n")] = '\0';
    if (strcmp(message, last) != 0 && send_message(message, MSG_DONTWAIT))
        memcpy(last, message, strlen(message) + 1);
}

void notify_alive(uint64_t now_us)
{
    if (watchdog_us && now_us >= fed_us + watchdog_us / 4 &&
        send_message("WATCHDOG=1", MSG_DONTWAIT))
        fed_us = now_us;
}

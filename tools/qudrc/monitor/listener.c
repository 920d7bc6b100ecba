#include "tools/qudrc/monitor/listener.h"

#include <errno.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { BACKLOG = 512 };

static bool is_number(const char *text)
{
    return *text && !text[strspn(text, "0123456789")];
}

static bool split(listener *self, const char *where, const char **port)
{
    const char *colon = strrchr(where, ':');
    bool has_port = colon && (colon == strchr(where, ':') || colon[-1] == ']');
    size_t size = has_port ? (size_t)(colon - where) : strlen(where);
    *port = has_port ? colon + 1 : is_number(where) ? where : CLUSTER_MONITOR_PORT;
    if (*port == where || !*where)
        size = strlen(where = "127.0.0.1");
    bool bracketed = size >= 2 && where[0] == '[' && where[size - 1] == ']';
    snprintf(self->host, sizeof self->host, "%.*s", (int)size - 2 * bracketed, where + bracketed);
    return is_number(*port) && strtoul(*port, NULL, 10) <= UINT16_MAX;
}

/* Returns 0 or an errno. */
static int bind_to(listener *self, const struct addrinfo *place)
{
    int on = 1, off = 0;
    int descriptor = socket(place->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return errno;
    (void)setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    (void)setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, &off, sizeof off);
    socklen_t size = sizeof self->bound;
    if (bind(descriptor, place->ai_addr, place->ai_addrlen) == 0 &&
        listen(descriptor, BACKLOG) == 0 && getsockname(descriptor, &self->bound.any, &size) == 0) {
        self->descriptor = descriptor;
        return 0;
    }
    int cause = errno;
    close(descriptor);
    return cause;
}

/* Returns 0, an errno, or an error of getaddrinfo, which are negative. */
static int bind_family(listener *self, const char *host, const char *port, int family)
{
    struct addrinfo wanted = {
        .ai_family = family, .ai_socktype = SOCK_STREAM, .ai_flags = AI_PASSIVE | AI_NUMERICSERV};
    struct addrinfo *found = NULL;
    int cause = getaddrinfo(host, port, &wanted, &found);
    if (cause == 0) {
        cause = bind_to(self, found);
        freeaddrinfo(found);
    }
    return cause;
}

bool listener_open(listener *self, const char *where, qudrc_error *error)
{
    *self = (listener){.descriptor = -1};
    const char *port = NULL;
    if (!split(self, where ? where : "", &port))
        return qudrc_fail(error, "--listen takes HOST:PORT, with a port up to 65535, not '%s'",
                          where);
    /* One IPv6 socket takes all addresses of both families. For a name, IPv4 is the safer guess. */
    bool all = !*self->host || strcmp(self->host, "*") == 0;
    bool six = all || strchr(self->host, ':');
    int cause = bind_family(self, all ? NULL : self->host, port, six ? AF_INET6 : AF_INET);
    if (cause < 0 || (all && cause == EAFNOSUPPORT))
        cause = bind_family(self, all ? NULL : self->host, port, six ? AF_INET : AF_INET6);
    if (cause)
        return qudrc_fail(error, "cannot listen on %s, port %s: %s; choose another with --listen",
                          all ? "all addresses" : self->host, port,
                          cause < 0 ? gai_strerror(cause) : strerror(cause));
    self->loopback =
        self->bound.any.sa_family == AF_INET
            ? ntohl(self->bound.v4.sin_addr.s_addr) >> IN_CLASSA_NSHIFT == IN_LOOPBACKNET
            : IN6_IS_ADDR_LOOPBACK(&self->bound.v6.sin6_addr);
    return true;
}

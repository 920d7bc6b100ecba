#include "daemon/net/address.h"

#include <arpa/inet.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>

address address_from(const struct sockaddr *source, uint16_t port)
{
    address self;
    memset(&self, 0, sizeof self);
    memcpy(&self, source, source->sa_family == AF_INET6 ? sizeof self.v6 : sizeof self.v4);
    if (self.any.sa_family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&self.v6.sin6_addr)) {
        struct sockaddr_in v4 = {.sin_family = AF_INET};
        memcpy(&v4.sin_addr, &self.v6.sin6_addr.s6_addr[12], sizeof v4.sin_addr);
        self.v4 = v4;
    }
    *(self.any.sa_family == AF_INET6 ? &self.v6.sin6_port : &self.v4.sin_port) = htons(port);
    return self;
}

bool address_literal(const char *host, uint16_t port, address *result)
{
    struct addrinfo hints = {.ai_flags = AI_NUMERICHOST, .ai_socktype = SOCK_DGRAM};
    struct addrinfo *found = NULL;
    if (getaddrinfo(host, NULL, &hints, &found) != 0)
        return false;
    *result = address_from(found->ai_addr, port);
    freeaddrinfo(found);
    return true;
}

socklen_t address_size(const address *self)
{
    return self->any.sa_family == AF_INET6 ? sizeof self->v6 : sizeof self->v4;
}

bool address_is_wildcard(const address *self)
{
    return self->any.sa_family == AF_INET6 ? IN6_IS_ADDR_UNSPECIFIED(&self->v6.sin6_addr)
                                           : self->v4.sin_addr.s_addr == htonl(INADDR_ANY);
}

bool address_reaches(const address *local, int family)
{
    int own = local->any.sa_family;
    return family == own || (family == AF_INET && own == AF_INET6 && address_is_wildcard(local));
}

bool address_same_host(const address *a, const address *b)
{
    if (a->any.sa_family != b->any.sa_family)
        return false;
    return a->any.sa_family == AF_INET6 ? IN6_ARE_ADDR_EQUAL(&a->v6.sin6_addr, &b->v6.sin6_addr)
                                        : a->v4.sin_addr.s_addr == b->v4.sin_addr.s_addr;
}

address_word address_text(const address *self)
{
    char host[INET6_ADDRSTRLEN] = "";
    address_word word;
    if (self->any.sa_family == AF_INET6) {
        inet_ntop(AF_INET6, &self->v6.sin6_addr, host, sizeof host);
        snprintf(word.text, sizeof word.text, "[%s]:%u", host, ntohs(self->v6.sin6_port));
    } else {
        inet_ntop(AF_INET, &self->v4.sin_addr, host, sizeof host);
        snprintf(word.text, sizeof word.text, "%s:%u", host, ntohs(self->v4.sin_port));
    }
    return word;
}

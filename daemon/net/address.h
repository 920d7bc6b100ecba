/* IPv4 and IPv6 socket addresses. Nothing here asks a name server. */
#ifndef QUDRC_ADDRESS_H
#define QUDRC_ADDRESS_H

#include <netinet/in.h>
#include <stdbool.h>
#include <sys/socket.h>

typedef union {
    struct sockaddr any;
    struct sockaddr_in v4;
    struct sockaddr_in6 v6;
} address;

typedef struct {
    char text[INET6_ADDRSTRLEN + sizeof "[]:65535"];
} address_word;

/* A copy with the given port. An IPv4-mapped address becomes IPv4. */
address address_from(const struct sockaddr *source, uint16_t port);

/* False if host is a name. */
bool address_literal(const char *host, uint16_t port, address *result);

socklen_t address_size(const address *self);
bool address_is_wildcard(const address *self);
/* Whether a socket that is bound there can send to that family. */
bool address_reaches(const address *local, int family);
bool address_same_host(const address *a, const address *b);
address_word address_text(const address *self);

#endif

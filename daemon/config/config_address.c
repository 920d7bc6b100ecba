/* The syntax of node.listen and node.out. Nothing is looked up here. */
#include "daemon/config/config.h"

#include <arpa/inet.h>
#include <string.h>

enum { LONGEST_HOST = 253 };

#define DIGITS "0123456789"
#define NAME_CHARACTERS DIGITS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-_"

static bool made_of(const char *text, const char *characters)
{
    return *text && !text[strspn(text, characters)];
}

/* With an optional %ZONE. */
static bool is_ipv6(const char *host)
{
    const char *zone = strchrnul(host, '%');
    char digits[INET6_ADDRSTRLEN] = {0};
    struct in6_addr address;
    if ((size_t)(zone - host) >= sizeof digits || (*zone && !made_of(zone + 1, NAME_CHARACTERS)))
        return false;
    memcpy(digits, host, (size_t)(zone - host));
    return inet_pton(AF_INET6, digits, &address) == 1;
}

static bool is_host(const char *host)
{
    struct in_addr address;
    if (made_of(host, DIGITS "."))
        return inet_pton(AF_INET, host, &address) == 1;
    return is_ipv6(host) || (made_of(host, NAME_CHARACTERS) && strlen(host) <= LONGEST_HOST);
}

/* Cuts text in place. *port stays NULL if there is none. */
static bool split(char *text, bool listening, const char **host, const char **port)
{
    *host = text;
    char *rest = text;
    if (*text == '[') {
        rest = strchr(text, ']');
        if (!rest)
            return false;
        *rest++ = '\0';
        if (!is_ipv6(++*host) || (*rest && *rest != ':'))
            return false;
    } else if (is_ipv6(text)) {
        return true;
    } else if (listening && made_of(text, DIGITS)) {
        *host = "";
        *port = text;
    }
    char *colon = strchr(rest, ':');
    if (colon) {
        *colon = '\0';
        *port = colon + 1;
    }
    return true;
}

bool config_parse_address(const char *text, bool listening, config_address *address,
                          qudrc_error *error)
{
    *address = (config_address){0};
    char *copy = base_copy_text(text);
    const char *host = NULL, *port = NULL;
    bool ok = split(copy, listening, &host, &port);
    bool any = listening && (!*host || strcmp(host, "*") == 0);
    unsigned long number = port ? strtoul(port, NULL, 10) : CONFIG_DEFAULT_PORT;
    ok = ok && (any || is_host(host)) && (!port || made_of(port, DIGITS)) && number >= 1 &&
         number <= UINT16_MAX;
    if (ok)
        *address = (config_address){base_copy_text(text), any ? NULL : base_copy_text(host),
                                    (uint16_t)number};
    free(copy);
    return ok || qudrc_fail(error,
                            "must be HOST:PORT or [IPV6]:PORT with a port from 1 to 65535, not "
                            "\"%.300s\"",
                            text);
}

void config_address_free(config_address *address)
{
    free(address->text);
    free(address->host);
    *address = (config_address){0};
}

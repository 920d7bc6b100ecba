/* Test hosts in network namespaces, joined by a bridge, with faults made by nftables. The test's
 * own process moves to a fresh network and mount namespace, so nothing reaches the machine's own,
 * and all of it vanishes with the test. Hosts are numbered from 0. */
#ifndef QUDRC_TESTS_NETWORK_H
#define QUDRC_TESTS_NETWORK_H

#include "tests/support/program.h"

enum { NETWORK_MOST_HOSTS = 16 };

/* For test_suite(): if false, it has said that the named tests are skipped, and why. */
bool network_available(const char *tests);

void network_start(size_t hosts);

/* For program_options; 0 before network_start. */
int network_namespace(size_t host);
const char *network_ipv4(size_t host);
const char *network_ipv6(size_t host);

/* Runs a program on a host, and expects success. */
program *network_run(size_t host, const char *const *words);

/* The host silently drops the UDP datagrams that match, such as "ip saddr 10.0.0.1". */
void network_drop(size_t host, const char *match);
void network_lose(size_t host, unsigned percent);
void network_block(size_t from, size_t to);
/* How many datagrams the host's rule of that number, from 0, has dropped. */
unsigned long network_dropped(size_t host, size_t rule);
/* Removes the host's rules. */
void network_heal(size_t host);

/* What /etc/hosts holds from now on. */
void network_set_names(const char *text);

#endif

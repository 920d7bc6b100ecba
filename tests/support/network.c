#include "tests/support/network.h"

#include <check.h>
#include <fcntl.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/wait.h>
#include <unistd.h>

static int namespaces[NETWORK_MOST_HOSTS];

/* ip and nft are in sbin, which a user's PATH may lack. */
static void extend_path(void)
{
    const char *path = getenv("PATH");
    setenv("PATH", sandbox_text("%s:/usr/sbin:/sbin", path ? path : "/usr/bin:/bin"), 1);
}

bool network_available(const char *tests)
{
    pid_t probe = fork();
    if (probe == 0) {
        if (unshare(CLONE_NEWNET | CLONE_NEWNS) == 0)
            execl("/bin/sh", "sh", "-c",
                  "PATH=$PATH:/usr/sbin:/sbin; nft add table inet probe && ip link add type veth",
                  (char *)NULL);
        _exit(EXIT_FAILURE);
    }
    int status = -1;
    if (probe > 0 && waitpid(probe, &status, 0) == probe && status == 0)
        return true;
    printf("SKIPPED: %s need root, network namespaces, ip and nft\n", tests);
    fflush(stdout);
    return false;
}

static int enter_new_network(void)
{
    ck_assert_int_eq(unshare(CLONE_NEWNET), 0);
    int descriptor = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    ck_assert_int_gt(descriptor, 0);
    return descriptor;
}

static void run_ip(int network, const char *commands)
{
    const char *batch = sandbox_write(sandbox_path("ip.batch"), commands);
    program_expect(
        program_start(WORDS("ip", "-batch", batch), &(program_options){.network = network}), 0);
}

void network_start(size_t hosts)
{
    ck_assert_uint_le(hosts, NETWORK_MOST_HOSTS);
    extend_path();
    ck_assert_int_eq(unshare(CLONE_NEWNS), 0);
    ck_assert_int_eq(mount("none", "/", "none", MS_REC | MS_PRIVATE, NULL), 0);
    for (size_t i = 0; i < hosts; i++)
        namespaces[i] = enter_new_network();
    close(enter_new_network());
    run_ip(0, "link set lo up\nlink add hub up type bridge mcast_snooping 0\n");
    for (size_t i = 0; i < hosts; i++) {
        run_ip(0, sandbox_text("link add port%zu up master hub type veth peer name eth0 netns "
                               "/proc/%d/fd/%d\n",
                               i, (int)getpid(), namespaces[i]));
        run_ip(namespaces[i], sandbox_text("link set lo up\nlink set eth0 up\n"
                                           "address add %s/24 dev eth0\n"
                                           "address add %s/64 dev eth0 nodad\n",
                                           network_ipv4(i), network_ipv6(i)));
    }
}

int network_namespace(size_t host)
{
    return host < NETWORK_MOST_HOSTS ? namespaces[host] : 0;
}

const char *network_ipv4(size_t host)
{
    return sandbox_text("10.77.0.%zu", host + 1);
}

const char *network_ipv6(size_t host)
{
    return sandbox_text("fd77::%zu", host + 1);
}

program *network_run(size_t host, const char *const *words)
{
    ck_assert_int_gt(network_namespace(host), 0);
    return program_expect(program_start(words, &(program_options){.network = namespaces[host]}), 0);
}

/* On the input hook, since the output hook would tell the sender. */
void network_drop(size_t host, const char *match)
{
    network_run(host,
                WORDS("nft", sandbox_text("add table inet faults; add chain inet faults incoming "
                                          "{ type filter hook input priority 0; }; add rule "
                                          "inet faults incoming meta l4proto udp %s counter drop",
                                          match)));
}

void network_lose(size_t host, unsigned percent)
{
    network_drop(host, sandbox_text("numgen random mod 100 < %u", percent));
}

void network_block(size_t from, size_t to)
{
    network_drop(to, sandbox_text("ip saddr %s", network_ipv4(from)));
}

unsigned long network_dropped(size_t host, size_t rule)
{
    static const char mark[] = "counter packets ";
    const char *rules = program_output(network_run(host, WORDS("nft", "list ruleset")));
    for (size_t i = 0; i <= rule; i++) {
        assert_contains(rules, mark);
        rules = strstr(rules, mark) + strlen(mark);
    }
    return strtoul(rules, NULL, 10);
}

void network_heal(size_t host)
{
    network_run(host, WORDS("nft", "flush ruleset"));
}

void network_set_names(const char *text)
{
    ck_assert_int_gt(namespaces[0], 0);
    static unsigned serial;
    const char *path = sandbox_write(sandbox_path("hosts-%u", ++serial), text);
    ck_assert_int_eq(mount(path, "/etc/hosts", "none", MS_BIND, NULL), 0);
}

#include "tools/qudrc/sweep/daemon_group.h"

#include "tools/qudrc/common/subprocess.h"
#include "tools/qudrc/faults/hold.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <string.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum { READ_BYTES = 4096 };

typedef enum { STARTING, READY, SOLVED, COUNTED } stage;

typedef struct {
    pid_t process;
    int gate, output; /* its standard input and output; -1 once closed */
    base_buffer line;
    stage reached;
} member;

typedef struct {
    daemon_group *daemon_group;
    size_t count;
    member members[DAEMON_GROUP_MOST_NODES];
    int log; /* the standard error of all */
} watch;

bool daemon_group_new(daemon_group *self, trial *run, qudrc_error *error)
{
    const wiring *cluster = &run->cluster;
    *self = (daemon_group){.trial = run,
                           .places = base_alloc(cluster->count, sizeof(daemon_group_place)),
                           .signals = -1};
    if (cluster->count > DAEMON_GROUP_MOST_NODES)
        return qudrc_fail(error, "a sweep starts at most %d daemons; use --on sim",
                          DAEMON_GROUP_MOST_NODES);
    for (const wired_node *node = cluster->nodes; node < cluster->nodes + cluster->count; node++)
        for (size_t link = 0; link < node->config.node.out.count; link++)
            if (node->targets[link] == WIRING_NOWHERE)
                return qudrc_fail(error, "%s: no node in the folder is at %s", node->config.path,
                                  node->config.node.out.items[link].text);
    self->signals = hold_signals(error);
    return self->signals >= 0;
}

static void choose_words(const daemon_group *self, size_t index, text_list *words)
{
    const wired_node *node = &self->trial->cluster.nodes[index];
    const daemon_group_place *place = &self->places[index];
    text_list node_words = {0};
    base_buffer faults = {0};
    subprocess_add(&node_words, SUBPROCESS_WORDS("-c", place->config));
    for (size_t i = 0; i < self->trial->overrides.count; i++)
        subprocess_addf(&node_words, "--set=%s", self->trial->overrides.items[i]);
    for (size_t i = 0; i < place->overrides.count; i++)
        subprocess_addf(&node_words, "--set=%s", place->overrides.items[i]);
    subprocess_addf(&node_words, "--set=node.name=%s", node->config.node.name);
    subprocess_addf(&node_words, "--set=node.trace=" TRIAL_TRACE, self->scratch, index);
    subprocess_addf(&node_words, "--set=node.listen=*:%zu", CONFIG_DEFAULT_PORT + index);
    for (size_t link = 0; link < node->config.node.out.count; link++) {
        uint32_t target = node->targets[link];
        subprocess_addf(&node_words, "--set=node.out=%s:%u", self->places[target].host,
                        CONFIG_DEFAULT_PORT + target);
        const char *to = strrchr(node_words.items[node_words.count - 1], '=') + 1;
        rules_format_link(to, &node->faults[link], &faults);
    }
    subprocess_add(words, SUBPROCESS_WORDS("--gated", "--interface", DAEMON_GROUP_INTERFACE,
                                           base_text(&faults)));
    subprocess_add(words, subprocess_words(&node_words));
    subprocess_add(words, SUBPROCESS_WORDS("--", self->daemon, "--quiet"));
    subprocess_add(words, subprocess_words(&node_words));
    base_buffer_free(&faults);
    text_list_free(&node_words);
}

static bool start_member(watch *self, qudrc_error *error)
{
    int gate[2] = {-1, -1}, output[2] = {-1, -1};
    daemon_group_place *place = &self->daemon_group->places[self->count];
    choose_words(self->daemon_group, self->count, &place->words);
    pid_t process = 0;
    if (pipe2(gate, O_CLOEXEC) == 0 && pipe2(output, O_CLOEXEC) == 0)
        process = subprocess_start(
            subprocess_words(&place->words),
            (subprocess_files){gate[0], output[1], self->log, place->network}, error);
    else
        qudrc_fail(error, "cannot make a pipe: %s; raise `ulimit -n`", strerror(errno));
    close(gate[0]);
    close(output[1]);
    self->members[self->count++] =
        (member){.process = process, .gate = gate[1], .output = output[0]};
    return process != 0;
}

static void take_line(trial *run, member *from)
{
    json_t *line = json_loads(base_text(&from->line), 0, NULL);
    const char *faults = emit_get_text(line, "faults");
    const char *mechanism = emit_get_text(line, "mechanism");
    if (from->reached == STARTING && strcmp(faults, "applied") == 0) {
        if (strlen(mechanism) > strlen(run->mechanism))
            snprintf(run->mechanism, sizeof run->mechanism, "%.31s", mechanism);
        from->reached = READY;
    } else if (from->reached == READY && json_object_get(line, "z")) {
        /* What a daemon could not send never came to the shaper's counters. */
        run->traffic.offered += (uint64_t)emit_get_count(line, "datagrams_unsent");
        run->traffic.dropped += (uint64_t)emit_get_count(line, "datagrams_unsent");
        summary_add(&run->result, json_incref(line));
        from->reached = SOLVED;
    } else if (from->reached == SOLVED && strcmp(faults, "ended") == 0) {
        run->traffic.offered += (uint64_t)emit_get_count(line, "offered");
        run->traffic.dropped += (uint64_t)emit_get_count(line, "dropped");
        from->reached = COUNTED;
    }
    json_decref(line);
    base_buffer_free(&from->line);
}

static void take_output(trial *run, member *from)
{
    char block[READ_BYTES];
    ssize_t size = read(from->output, block, sizeof block);
    for (ssize_t i = 0; i < size; i++)
        if (block[i] == '\n')
            take_line(run, from);
        else
            base_append(&from->line, &block[i], 1);
    if (size <= 0) {
        close(from->output);
        from->output = -1;
    }
}

static void serve(watch *self)
{
    struct pollfd watched[DAEMON_GROUP_MOST_NODES + 1];
    for (size_t i = 0; i < self->count; i++)
        watched[i] = (struct pollfd){self->members[i].output, POLLIN, 0};
    watched[self->count] = (struct pollfd){self->daemon_group->signals, POLLIN, 0};
    if (poll(watched, self->count + 1, -1) <= 0)
        return;
    for (size_t i = 0; i < self->count; i++)
        if (watched[i].revents)
            take_output(self->daemon_group->trial, &self->members[i]);
    struct signalfd_siginfo info;
    if (watched[self->count].revents &&
        read(self->daemon_group->signals, &info, sizeof info) == sizeof info &&
        info.ssi_signo != SIGCHLD && info.ssi_signo != SIGPIPE)
        self->daemon_group->interrupted_by = (int)info.ssi_signo;
}

/* The first line that any of them logged, other than a warning, is the cause. */
static bool explain(const watch *self, size_t index, qudrc_error *error)
{
    char log[READ_BYTES] = "";
    char *cursor = pread(self->log, log, sizeof log - 1, 0) > 0 ? log : NULL;
    for (const char *line; (line = text_next_line(&cursor));)
        if (!strcasestr(line, "warning"))
            return qudrc_fail(error, "%s", line);
    return qudrc_fail(error, "%s ended without a word",
                      self->daemon_group->trial->cluster.nodes[index].config.node.name);
}

static bool await_stage(watch *self, stage wanted, qudrc_error *error)
{
    while (!self->daemon_group->interrupted_by) {
        bool all = true;
        for (size_t i = 0; i < self->count; i++) {
            if (self->members[i].reached < wanted && self->members[i].output < 0)
                return explain(self, i, error);
            all &= self->members[i].reached >= wanted;
        }
        if (all)
            return true;
        serve(self);
    }
    return qudrc_fail(error, "interrupted");
}

static void dismiss(watch *self)
{
    for (size_t i = 0; i < self->count; i++)
        close(self->members[i].gate);
    for (member *each = self->members; each < self->members + self->count; each++) {
        while (each->output >= 0)
            serve(self);
        if (each->process)
            subprocess_wait(each->process);
        base_buffer_free(&each->line);
    }
}

bool daemon_group_run(daemon_group *self, qudrc_error *error)
{
    watch all = {.daemon_group = self};
    base_buffer path = {0};
    base_printf(&path, "%s/log", self->trial->scratch);
    all.log = open(path.data, O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    bool ok = all.log >= 0 || qudrc_fail(error, "cannot write %s: %s", path.data, strerror(errno));
    while (ok && all.count < self->trial->cluster.count)
        ok = start_member(&all, error);
    ok = ok && await_stage(&all, READY, error);
    for (size_t i = 0; ok && i < all.count; i++)
        ok = write(all.members[i].gate, "\n", 1) == 1 || explain(&all, i, error);
    ok = ok && await_stage(&all, SOLVED, error);
    dismiss(&all);
    ok = ok && await_stage(&all, COUNTED, error);
    if (ok && !self->trial->traffic.offered)
        ok = qudrc_fail(error, "no datagram went through the faults, so the run does not count");
    close(all.log);
    base_buffer_free(&path);
    return ok;
}

void daemon_group_free(daemon_group *self)
{
    for (daemon_group_place *each = self->places; each < self->places + self->trial->cluster.count;
         each++) {
        text_list_free(&each->words);
        text_list_free(&each->overrides);
        free(each->host);
        free(each->config);
        if (each->network > 0)
            close(each->network);
    }
    free(self->places);
    close(self->signals);
    if (self->interrupted_by)
        raise(self->interrupted_by);
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

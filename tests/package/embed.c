/* A user's program, built against the installed library: two nodes with the costs (x - 1)^2 / 2 and
 * (x - 5)^2 / 2 hand each other their datagrams, and must agree on 3. */
#include "proto/qudrc.h"

#include <math.h>
#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAILBOX_SIZE = 64, TICK_US = 1000, PATIENCE_US = 60 * 1000 * 1000 };

typedef struct {
    double target, answer;
    qudrc_node *node;
    bool has_work;
    size_t sent, sizes[MAILBOX_SIZE];
    uint8_t datagrams[MAILBOX_SIZE][QUDRC_MAX_DATAGRAM];
} member;

/* The library has a function of this name too: it must neither clash with this one nor call it. */
void base_alloc(void)
{
    abort();
}

static bool minimise(void *self, const qudrc_subproblem *sub, double *x, qudrc_error *error)
{
    (void)error;
    double q = sub->dense ? sub->dense[0] : sub->diagonal[0];
    x[0] = (((member *)self)->target - sub->linear[0] + q * sub->centre[0]) / (1 + q);
    return true;
}

static void on_send(void *self, size_t link, const uint8_t *datagram, size_t size)
{
    (void)link;
    member *from = self;
    if (from->sent == MAILBOX_SIZE)
        return;
    memcpy(from->datagrams[from->sent], datagram, size);
    from->sizes[from->sent++] = size;
}

static void on_work(void *self)
{
    ((member *)self)->has_work = true;
}

static void on_result(void *self, const qudrc_result *result)
{
    if (result->outcome == QUDRC_CONVERGED)
        ((member *)self)->answer = result->z[0];
}

static void start(member *self, const char *name)
{
    static const uint8_t key[QUDRC_KEY_BYTES] = {1};
    static const char *const labels[] = {"the other"};
    qudrc_options options = {
        .name = name,
        .key = key,
        .out_count = 1,
        .out_labels = labels,
        .solver = qudrc_solver_paper(),
        .problem = {.dimension = 1, .cost = {.self = self, .minimise = minimise}},
    };
    qudrc_actions actions = {.self = self, .send = on_send, .work = on_work, .result = on_result};
    uint8_t entropy[QUDRC_ENTROPY_BYTES];
    randombytes_buf(entropy, sizeof entropy);
    qudrc_error error;
    self->node = qudrc_node_new(&options, &actions, entropy, NULL, 0, &error);
    if (!self->node) {
        puts(error.message);
        exit(EXIT_FAILURE);
    }
}

static void step(member *self, member *other, uint64_t now_us)
{
    qudrc_node_poll(self->node, now_us);
    if (self->has_work) {
        self->has_work = false;
        qudrc_node_work(self->node);
        qudrc_node_work_done(self->node);
    }
    for (size_t i = 0; i < self->sent; i++)
        qudrc_node_receive(other->node, self->datagrams[i], self->sizes[i], now_us);
    self->sent = 0;
}

int main(void)
{
    static member a = {.target = 1, .answer = NAN};
    static member b = {.target = 5, .answer = NAN};
    if (sodium_init() < 0)
        return EXIT_FAILURE;
    start(&a, "a");
    start(&b, "b");
    for (uint64_t now_us = 0; now_us < PATIENCE_US; now_us += TICK_US) {
        step(&a, &b, now_us);
        step(&b, &a, now_us);
    }
    printf("%.17g %.17g\n", a.answer, b.answer);
    qudrc_node_free(a.node);
    qudrc_node_free(b.node);
    return a.answer == b.answer && fabs(a.answer - 3) < 1e-3 ? EXIT_SUCCESS : EXIT_FAILURE;
}

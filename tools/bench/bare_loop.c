/* The floor: a libuv process that only receives and sends loopback datagrams.
 *
 *     bare_loop PORT IN-DEGREE LEAD STEPS BYTES OUT-PORT...
 *
 * It prints "ready" and waits for its standard input to end. Then it sends to every OUT-PORT, LEAD
 * times at once and again after each IN-DEGREE datagrams, STEPS times in all. Last it prints the
 * seconds of CPU that this took. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>
#include <uv.h>

enum { PORT = 1, IN_DEGREE, LEAD, STEPS, BYTES, FIRST_OUT };
enum { MOST_OUT = 128, MOST_BYTES = 1232, BATCH = 20, BYTES_PER_SLOT = 65536 };

typedef struct {
    uv_udp_t socket;
    struct sockaddr_in out[MOST_OUT];
    int out_count, in_degree, lead, steps, bytes, sent, received;
    char payload[MOST_BYTES], inbox[BATCH * BYTES_PER_SLOT];
} node;

static void require(int status, const char *what)
{
    if (status >= 0)
        return;
    fprintf(stderr, "bare_loop: %s: %s\n", what, uv_strerror(status));
    exit(EXIT_FAILURE);
}

static void send_due(node *self)
{
    uv_buf_t datagram = uv_buf_init(self->payload, (unsigned)self->bytes);
    int due = self->received / self->in_degree + self->lead;
    for (; self->sent < due && self->sent < self->steps; self->sent++)
        for (int k = 0; k < self->out_count; k++)
            require(uv_udp_try_send(&self->socket, &datagram, 1, (struct sockaddr *)&self->out[k]),
                    "send");
}

static void lend_inbox(uv_handle_t *socket, size_t wanted, uv_buf_t *buffer)
{
    (void)wanted;
    node *self = socket->data;
    *buffer = uv_buf_init(self->inbox, sizeof self->inbox);
}

static void on_datagram(uv_udp_t *socket, ssize_t size, const uv_buf_t *buffer,
                        const struct sockaddr *from, unsigned flags)
{
    (void)buffer, (void)from, (void)flags;
    node *self = socket->data;
    require((int)size, "receive");
    self->received += size > 0;
    send_due(self);
    if (self->received == self->steps * self->in_degree)
        uv_stop(socket->loop);
}

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

static int number(const char *text)
{
    return (int)strtol(text, NULL, 10);
}

int main(int argc, char **argv)
{
    static node self;
    self.out_count = argc - FIRST_OUT;
    if (self.out_count < 1 || self.out_count > MOST_OUT || number(argv[IN_DEGREE]) < 1 ||
        number(argv[BYTES]) < 1 || number(argv[BYTES]) > MOST_BYTES)
        require(UV_EINVAL, "usage: bare_loop PORT IN-DEGREE LEAD STEPS BYTES OUT-PORT...");
    self.in_degree = number(argv[IN_DEGREE]);
    self.lead = number(argv[LEAD]);
    self.steps = number(argv[STEPS]);
    self.bytes = number(argv[BYTES]);
    struct sockaddr_in own;
    require(uv_ip4_addr("127.0.0.1", number(argv[PORT]), &own), "address");
    for (int k = 0; k < self.out_count; k++)
        require(uv_ip4_addr("127.0.0.1", number(argv[FIRST_OUT + k]), &self.out[k]), "address");
    require(uv_udp_init_ex(uv_default_loop(), &self.socket, AF_INET | UV_UDP_RECVMMSG), "socket");
    self.socket.data = &self;
    require(uv_udp_bind(&self.socket, (struct sockaddr *)&own, 0), "bind");
    require(uv_udp_recv_start(&self.socket, lend_inbox, on_datagram), "listen");
    puts("ready");
    fflush(stdout);
    while (getchar() != EOF)
        continue;

    double began = cpu_seconds();
    send_due(&self);
    uv_run(uv_default_loop(), UV_RUN_DEFAULT);
    printf("%.9f\n", cpu_seconds() - began);
    return EXIT_SUCCESS;
}

/* One qudrcd that `qudrc run` has started. It cannot outlive its parent: should that be killed,
 * the kernel sends the daemon SIGTERM. */
#ifndef QUDRC_SPAWN_H
#define QUDRC_SPAWN_H

#include "daemon/text/emit.h"
#include "daemon/text/text.h"

#include <sys/types.h>

typedef struct {
    pid_t pid;  /* 0 once it has been waited for */
    int output; /* its standard output; -1 after the end */
    base_buffer unfinished_line;
} spawn;

/* The qudrcd beside this program, or else its bare name, to be found on PATH. Free it. */
char *spawn_find_program(void);

/* argv[0] is the program. log is its standard error; notify_socket may be NULL. */
bool spawn_start(spawn *self, char *const *argv, int log, const char *notify_socket,
                 qudrc_error *error);

/* Reads what is waiting, and returns the first result in it as a new reference, or NULL. */
json_t *spawn_read(spawn *self);

void spawn_free(spawn *self);

#endif

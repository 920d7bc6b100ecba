/* Running short of memory. A block whose size a user's file decides comes from memory_large, and
 * too little is then an error to report. When any other cannot be had, the program says so and
 * exits with 2. */
#ifndef QUDRC_MEMORY_H
#define QUDRC_MEMORY_H

#include <stdbool.h>
#include <stddef.h>

#define MEMORY_CURE "raise `ulimit -v`, or free some memory"

/* Not zeroed, and NULL if it cannot be had. Release it with free. */
void *memory_large(size_t count, size_t size);

/* Whether `ulimit -v` or `ulimit -d` is set. */
bool memory_is_limited(void);

/* Whether that much more can be mapped at present. */
bool memory_has_room(size_t bytes);

/* The file that the program names if it runs out. The path is copied. */
void memory_blame(const char *path);

#endif

/* Blocks whose size a user's file decides: too little memory is then an error to report. */
#ifndef QUDRC_MEMORY_H
#define QUDRC_MEMORY_H

#include <stddef.h>

/* Not zeroed, and NULL if it cannot be had. Release it with free. */
void *memory_large(size_t count, size_t size);

#endif

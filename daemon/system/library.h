/* A shared object as its file is now. dlopen alone would hand back the one that is already loaded
 * under that name, and would crash when the file is overwritten. */
#ifndef QUDRC_LIBRARY_H
#define QUDRC_LIBRARY_H

#include "proto/qudrc.h"

typedef struct library library;

/* Files with the same bytes may share one object, and so its globals. */
library *library_open(const char *path, qudrc_error *error);

/* NULL if it has none of that name. */
void *library_symbol(const library *self, const char *name);

/* self may be NULL. */
void library_close(library *self);

#endif

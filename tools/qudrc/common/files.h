/* Paths, and files that are written whole or not at all. */
#ifndef QUDRC_FILES_H
#define QUDRC_FILES_H

#include "daemon/text/text.h"

#include <stdarg.h>

/* A formatted string, for the caller to free. */
char *files_path(const char *format, ...) __attribute__((format(printf, 1, 2)));
char *files_format(const char *format, va_list arguments) __attribute__((format(printf, 1, 0)));

bool files_is_folder(const char *path);

/* With its parents. It may exist. */
bool files_make_folder(const char *path, qudrc_error *error);

/* Removes a folder that this program made, and all in it. It follows no link. */
void files_remove_folder(const char *path);

bool files_replace(const char *path, const base_buffer *content, qudrc_error *error);

/* Mixes a file's bytes into a digest. What is not a readable regular file leaves it as it is. */
uint64_t files_digest(uint64_t digest, const char *path);

/* Raises the limit on open files to what the largest cluster takes, as far as that is allowed. */
void files_allow_many(void);

#endif

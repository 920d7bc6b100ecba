/* A folder of its own for each test, removed when the test passes. The strings that these return
 * last until the test ends, and are not to be freed. Any failure fails the test. */
#ifndef QUDRC_TESTS_SANDBOX_H
#define QUDRC_TESTS_SANDBOX_H

#include <stdbool.h>
#include <stddef.h>

const char *sandbox_text(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A path inside the folder. */
const char *sandbox_path(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* These take any path. sandbox_write returns it. */
const char *sandbox_write(const char *path, const char *text);
const char *sandbox_read(const char *path);
bool sandbox_exists(const char *path);

size_t sandbox_count(const char *text, const char *part);

#define assert_contains(text, part) sandbox_assert_contains(text, part, __FILE__, __LINE__)
void sandbox_assert_contains(const char *text, const char *part, const char *file, int line);

/* For a loop that waits on something: sleeps a moment, and fails the test if it has slept for so
 * long in all that the thing will never happen. Start *naps at 0. */
void sandbox_nap(unsigned *naps, const char *awaited);

#endif

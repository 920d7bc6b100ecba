/* For the suites that hold today's programs to what release 0.1.0 wrote (tests/release/record).
 * What these return lasts until the test ends. */
#ifndef QUDRC_TESTS_RELEASE_H
#define QUDRC_TESTS_RELEASE_H

#include "tests/support/program.h"

#define RELEASE_ROWS "tests/release/rows.csv"

/* The path of a file that the release wrote. */
#define RELEASE_FILE(...) sandbox_text("tests/release/written/%s", sandbox_text(__VA_ARGS__))

const json_t *release_json(const char *path);

/* The parts of text between any of the separators, ending with NULL. */
const char *const *release_split(const char *text, const char *separators);

/* Writes the key under which the release wrote its state. */
void release_write_key(const char *path);

/* `qudrc init` with these options, parted by spaces, and that key. Returns the folder. */
const char *release_cluster(const char *options);

/* now must have every field of then, at any depth, with the same type or with the same value. */
void release_expect_fields(const json_t *now, const json_t *then);
void release_expect_values(const json_t *now, const json_t *then);

#endif

/* Runs `qudrc sweep`, and reads its results. What these return lasts until the test ends. */
#ifndef QUDRC_TESTS_RESULTS_H
#define QUDRC_TESTS_RESULTS_H

#include "tests/support/program.h"

/* The sweep's folder, in the sandbox. */
const char *results_folder(void);

program *results_start(const char *const *options);

/* Sweeps and expects that exit code: SWEEP(0, "--loss", "0,0.1"). */
#define SWEEP(code, ...) program_expect(results_start(WORDS(__VA_ARGS__)), code)

size_t results_count(void);
const char *results_text(size_t row, const char *column);
double results_number(size_t row, const char *column);

/* The row's file with that ending: its curve (csv) or its result (json). */
const char *results_file(size_t row, const char *ending);

/* The row's observed loss must be within six standard deviations of a binomial's. burst is the
 * mean length of a run of losses, which widens that. */
void results_expect_loss(size_t row, double loss, double burst);

#endif

/* A sweep's results.csv: a row for each finished run, which is also what lets a sweep resume.
 * docs/experiments.md has the columns. */
#ifndef QUDRC_LEDGER_H
#define QUDRC_LEDGER_H

#include "daemon/text/emit.h"
#include "daemon/text/text.h"

#define LEDGER_FILE "results.csv"
#define LEDGER_RUNS "runs" /* the folder of each run's ID.csv, its curve, and ID.json */

enum { LEDGER_VERSION = 1 };

typedef struct {
    char *path;
    FILE *file;   /* locked against a second sweep */
    json_t *done; /* status by run */
} ledger;

/* Refuses a file that is not a sweep's. Close it after a failure too. */
bool ledger_open(ledger *self, const char *folder, qudrc_error *error);

/* The status of a finished run, or "". */
const char *ledger_status(const ledger *self, const char *run);

/* row has values by column. It is on the disk when this returns. */
bool ledger_add(ledger *self, const json_t *row, qudrc_error *error);

void ledger_close(ledger *self);

/* A new array with an object of strings for each row, or NULL. */
json_t *ledger_read(const char *path, qudrc_error *error);

#endif

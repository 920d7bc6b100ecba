/* A node's private cost, opened from the [cost] section. Each type has one file in this folder. */
#ifndef QUDRC_COST_H
#define QUDRC_COST_H

#include "daemon/config/config.h"

#include <jansson.h>
#include <stdatomic.h>

typedef struct {
    qudrc_problem problem; /* without penalties, bounds and intercept */
    text_list names;       /* what problem.names points to */
    base_buffer summary;   /* lines for --check */
    uint64_t fingerprint;  /* of the data */
    bool quick;
    bool provisional; /* the variables may change with the other nodes' levels */
    size_t rows;      /* of a table, that count */
    atomic_bool aborted;
    /* Each takes problem.cost.self, and may be NULL. */
    bool (*check)(void *self, FILE *out, qudrc_error *error);
    void (*interrupt)(void *self); /* safe in a signal handler */
    void (*close)(void *self);
    void (*describe)(const void *self, json_t *cost); /* adds to a result's `cost` */
} cost;

/* *self must stay where it is, and settings must outlive it. Call cost_close even after failure. */
bool cost_open(cost *self, const config *settings, qudrc_error *error);
void cost_close(cost *self);

/* For the types: */
bool cost_open_quadratic(cost *self, const config *settings, qudrc_error *error);
bool cost_open_regression(cost *self, const config *settings, qudrc_error *error);
bool cost_open_plugin(cost *self, const config *settings, qudrc_error *error);
bool cost_open_process(cost *self, const config *settings, qudrc_error *error);

/* Sets the problem's bounds from the settings. *storage, which starts as NULL, holds them. */
bool cost_spread_bounds(const config_cost *settings, qudrc_problem *problem, double **storage,
                        qudrc_error *error);

/* Adds to the fingerprint. It tells changed data, and is no defence against forgery. */
void cost_mix(cost *self, const void *bytes, size_t size);
void cost_mix_text(cost *self, const char *text);
void cost_mix_file(cost *self, const char *path);

/* Adds to the summary how a table was read. */
void cost_describe_table(cost *self, const table *from);

#endif

/* Link-state records, and the view of the cluster that follows from them.
 *
 * Each out-link has a token, which only its receiver hears. A node's record claims the tokens that
 * it hears, and each claim is an edge. The members are the nodes with a path both to and from this
 * one. Tokens derive from a random id, so no record of an earlier run can be on a path from here.
 */
#ifndef QUDRC_CENSUS_H
#define QUDRC_CENSUS_H

#include "proto/base/graph.h"
#include "proto/link/wire.h"

enum { CENSUS_MAX_RECORDS = 2 * QUDRC_MAX_NODES, CENSUS_MAX_REASON = 320 };

/* What a node that gives up tells the others. */
typedef enum {
    CENSUS_NO_NOTICE,
    CENSUS_TIMED_OUT, /* started again as it is, it would take part */
    CENSUS_UNFIT,     /* it cannot take part until somebody mends it */
} census_notice;

typedef struct {
    uint64_t id;         /* random at every start */
    uint32_t version;    /* a higher one replaces the record */
    uint32_t generation; /* a new one changes the node's tokens, and so the epoch */
    uint32_t out_count;
    uint32_t peers; /* the size of the whole cluster that the node last knew, or 0 */
    bool late;      /* it missed the first datagrams of some link that it claims */
    uint32_t claim_count;
    uint32_t *claims;
    char name[QUDRC_MAX_NAME + 1];
    census_notice notice;
    char *reason; /* with a notice */

    /* This node's notes on it. */
    uint64_t stored_us;
    uint64_t
        passed_on[QUDRC_MAX_DEGREE / 64]; /* a bit for each link that this version is sent on */
    uint64_t owed[QUDRC_MAX_DEGREE / 64]; /* and for each on which it still waits its turn */
    bool upstream, downstream, member;    /* has a path to here; from here; both */
    uint64_t open[QUDRC_MAX_DEGREE / 64]; /* a bit for each out-link that no member claims */
} census_record;

typedef struct {
    uint64_t digest;       /* of the members, their generations and the edges among them */
    uint16_t table_digest; /* of the records with a path to here, and their versions; never 0 */
    uint32_t member_count;
    uint32_t peers; /* the largest among the members */
    bool complete;  /* every member's out-links lead to members */
    bool contested; /* two members claim one link, as a restarted node and its old self do */
    bool own_contested;
    /* The record with the notice that matters most, or NULL. It is kept and passed on even when its
     * node is gone, until a node of that name is heard of again. */
    const census_record *quitter;
    uint32_t own_edges[QUDRC_MAX_DEGREE]; /* by link: its edge in `claims`, or GRAPH_NONE if open */
} census_view;

typedef struct {
    census_record **records; /* by id */
    size_t count;
    census_record *own;
    bool changed; /* since the view was worked out */
    census_view view;
    graph claims; /* over the records' indices; holds only while `changed` is false */
} census;

void census_init(census *self, uint64_t id, const char *name, uint32_t out_count);
void census_free(census *self);

uint32_t census_token(const census_record *record, uint32_t link);

/* Changes of this node's own record. */
void census_claim(census *self, const uint32_t *tokens, uint32_t count, bool late, uint32_t peers);
void census_renew(census *self, const char *name, uint32_t out_count, uint32_t peers);
/* A long reason is cut. */
void census_give_notice(census *self, census_notice notice, const char *reason);

void census_write(const census_record *record, base_buffer *out);
/* Reads one record, and keeps it if it is news. False if it is malformed or there is no room. */
bool census_read(census *self, wire_reader *reader, uint64_t now_us);

/* Works out the view and the notes, and forgets records that have long had no path to here. */
void census_evaluate(census *self, uint64_t now_us);

/* Whether the token is of a node that has a path from here, and so runs now. */
bool census_is_live(const census *self, uint32_t token);
/* The member other than this node that claims the token, or NULL. */
const census_record *census_claimer(const census *self, uint32_t token);
/* The member of that name, else a record of that name with a path to here, else NULL. */
const census_record *census_find_name(const census *self, const char *name);

#endif

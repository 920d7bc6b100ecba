#include "proto/solve/session.h"

#include "proto/adaptive/plans.h"

#include <math.h>
#include <string.h>

/* The maxima of the first exchange. */
enum {
    OBJECTOR,
    DIGEST_HIGH,
    DIGEST_LOW,
    NAMER,
    HAS_LEVELS,
    PARTIAL,
    MASKED,
    UNMASKED,
    FIRST_TRAIT,
    INTRODUCTION_RIDERS = FIRST_TRAIT + ROUNDS_TRAITS
};

/* A term's maximum is a hash of its value with the node's rank in the low bits. */
enum { RANK_BITS = 12, RANK_MASK = (1 << RANK_BITS) - 1 };
#define NO_SAY INT64_MIN

static int64_t digest(const base_buffer *text)
{
    return (int64_t)(base_hash(base_text(text), text->size) >> 2);
}

static void announcing(session *self)
{
    if (announce_advance(&self->announcement, &self->exchange))
        self->after_announcement(self);
}

static void announce(session *self, uint32_t speaker, const char *text, session_stage *then)
{
    announce_start(&self->announcement, speaker == self->cluster.rank ? text : NULL,
                   &self->exchange);
    self->next = announcing;
    self->after_announcement = then;
}

static void fail(session *self)
{
    self->outcome = QUDRC_FAILED;
    self->next = NULL;
}

static void report_objection(session *self)
{
    base_printf(&self->reason, "%s", base_text(&self->announcement.text));
    fail(self);
}

static void report_fault(session *self)
{
    bool own = self->run.faulty == self->cluster.rank;
    base_printf(&self->reason, "on %s: %s", self->members[self->run.faulty],
                own ? self->run.loop.fault.message : base_text(&self->announcement.text));
    fail(self);
}

/* A cost's message may quote its data. */
static const char *fault_for_others(const session *self)
{
    return self->options->privacy ? "its cost or its numbers failed, and under masks only its own "
                                    "result and log say why"
                                  : self->run.loop.fault.message;
}

/* The others have their result by now, so a failure here is this node's alone. */
static void take_plan(session *self)
{
    plans own;
    qudrc_error error = {"the cost gave no plan"};
    plans_init(&own, &self->problem);
    if (!plans_describe(&own, self->run.shown_z, &self->local, &error)) {
        self->reason.size = 0;
        base_printf(&self->reason, "on %s: %s", self->members[self->cluster.rank], error.message);
        fail(self);
    }
    plans_free(&own);
}

static void follow(session *self, rounds_progress progress)
{
    if (progress == ROUNDS_FAULTED) {
        announce(self, self->run.faulty, fault_for_others(self), report_fault);
    } else if (progress == ROUNDS_STOPPED) {
        session_conclude(self);
        if (self->outcome != QUDRC_FAILED && self->options->problem.plans)
            take_plan(self);
        self->next = NULL;
    }
}

static void solving(session *self)
{
    const aladin *loop = &self->run.loop;
    uint32_t round = self->run.round;
    rounds_progress progress = rounds_advance(&self->run);
    self->round_ended = self->run.round != round;
    if (self->round_ended && self->options->want_objective && aladin_healthy(loop))
        self->objective = model_objective(&self->problem, loop->z, self->cluster.node_count);
    follow(self, progress);
}

static void start_solving(session *self)
{
    solve_memory_fit(self->memory, self->options);
    self->next = solving;
    follow(self, rounds_start(&self->run, &self->problem, &self->options->solver, self->cluster,
                              &self->memory->iterate, &self->exchange));
}

static void announce_term(session *self, uint32_t speaker, session_stage *then)
{
    base_buffer value = {0};
    terms_write(self->disputed, &self->problem, &self->options->solver, &value);
    announce(self, speaker, base_text(&value), then);
    base_buffer_free(&value);
}

static void report_dispute(session *self)
{
    terms_side first = {self->members[self->speakers[0]], self->first_value};
    terms_side second = {self->members[self->speakers[1]], base_text(&self->announcement.text)};
    terms_describe_difference(self->disputed, first, second, &self->reason);
    fail(self);
}

static void hear_second_side(session *self)
{
    self->first_value = base_copy_text(base_text(&self->announcement.text));
    announce_term(self, self->speakers[1], report_dispute);
}

static void compare_terms(session *self)
{
    for (term which = 0; which < TERM_COUNT; which++) {
        int64_t high = self->exchange.maxima[2 * which];
        int64_t low = wrap_subtract(0, self->exchange.maxima[2 * which + 1]);
        if (high == NO_SAY || high >> RANK_BITS == low >> RANK_BITS)
            continue;
        uint32_t a = (uint32_t)(high & RANK_MASK) % self->cluster.node_count;
        uint32_t b = (uint32_t)(low & RANK_MASK) % self->cluster.node_count;
        self->disputed = which;
        self->speakers[0] = BASE_MIN(a, b);
        self->speakers[1] = BASE_MAX(a, b);
        announce_term(self, self->speakers[0], hear_second_side);
        return;
    }
    start_solving(self);
}

static void offer_terms(session *self)
{
    base_buffer value = {0};
    exchange_prepare(&self->exchange, QUDRC_TREE, 0, 2 * TERM_COUNT);
    for (term which = 0; which < TERM_COUNT; which++) {
        value.size = 0;
        terms_write(which, &self->problem, &self->options->solver, &value);
        int64_t key = (digest(&value) & ~(int64_t)RANK_MASK) | self->cluster.rank;
        self->exchange.maxima[2 * which] = value.size ? key : NO_SAY;
        self->exchange.maxima[2 * which + 1] = value.size ? -key : NO_SAY;
    }
    base_buffer_free(&value);
    self->next = compare_terms;
}

static void adopt_names(session *self)
{
    model_adopt(&self->problem, base_text(&self->announcement.text));
    offer_terms(self);
}

static void list_names(const session *self, base_buffer *out)
{
    if (self->options->problem.names)
        model_list_names(&self->options->problem, false, out);
}

static session_stage introduce;

/* Once the union is known the nodes start again, with their problems over it. */
static void uniting_lists(session *self)
{
    if (!union_advance(&self->lists, &self->exchange))
        return;
    qudrc_error cause, objection;
    if (!union_apply(&self->lists, &self->united, &cause)) {
        qudrc_fail(&objection, "on %s: %s", self->members[self->cluster.rank], cause.message);
        free(self->objection);
        self->objection = base_copy_text(objection.message);
    }
    introduce(self);
}

static void unite(session *self, union_stage stage)
{
    union_start(&self->lists, stage, &self->options->problem, self->cluster.rank,
                self->cluster.node_count, &self->exchange);
    self->next = uniting_lists;
}

/* Before anything else is compared, since that may take sums. */
static void report_mixed_privacy(session *self)
{
    const int64_t *maxima = self->exchange.maxima;
    uint32_t node_count = self->cluster.node_count;
    base_printf(&self->reason,
                "the nodes disagree on cluster.privacy: %s has masked and %s has none",
                self->members[exchange_raised_by(maxima[MASKED], node_count)],
                self->members[exchange_raised_by(maxima[UNMASKED], node_count)]);
    fail(self);
}

/* A cost may still be as the last solve's union left it. */
static void take_no_levels(const session *self)
{
    qudrc_problem own = self->options->problem;
    qudrc_error unused;
    if (own.take_levels)
        own.take_levels(own.cost.self, NULL, 0, &own, &unused);
}

/* Nodes with the same digest can start at once. Otherwise they may still agree, once their columns
 * are in the same order and the terms in which some have no say are set aside. */
static void compare_digests(session *self)
{
    const int64_t *maxima = self->exchange.maxima;
    uint32_t node_count = self->cluster.node_count;
    rounds_take_traits(&self->cluster, maxima + FIRST_TRAIT);
    if (!maxima[HAS_LEVELS] && self->lists.stage == UNION_NOT_BEGUN)
        take_no_levels(self);
    if (maxima[MASKED] && maxima[UNMASKED]) {
        report_mixed_privacy(self);
    } else if (maxima[OBJECTOR]) {
        announce(self, exchange_raised_by(maxima[OBJECTOR], node_count), self->objection,
                 report_objection);
    } else if (maxima[HAS_LEVELS] && self->lists.stage < UNION_OF_LEVELS) {
        unite(self, UNION_OF_LEVELS);
    } else if (wrap_add(maxima[DIGEST_HIGH], maxima[DIGEST_LOW]) == 0) {
        start_solving(self);
    } else if (maxima[PARTIAL] && self->lists.stage < UNION_OF_VARIABLES) {
        unite(self, UNION_OF_VARIABLES);
    } else if (maxima[NAMER]) {
        base_buffer names = {0};
        list_names(self, &names);
        announce(self, exchange_raised_by(maxima[NAMER], node_count), base_text(&names),
                 adopt_names);
        base_buffer_free(&names);
    } else {
        offer_terms(self);
    }
}

static void introduce(session *self)
{
    const qudrc_problem *own = &self->options->problem;
    base_buffer all = {0};
    model_free(&self->problem);
    model_init(&self->problem, own);
    list_names(self, &all);
    for (term which = 0; which < TERM_COUNT; which++) {
        base_append(&all, "", 1);
        if (which != TERM_COLUMNS)
            terms_write(which, &self->problem, &self->options->solver, &all);
    }
    exchange_prepare(&self->exchange, QUDRC_TREE, 0, INTRODUCTION_RIDERS);
    int64_t *maxima = self->exchange.maxima;
    maxima[OBJECTOR] = self->objection[0] ? exchange_raise(self->cluster.rank) : 0;
    maxima[DIGEST_HIGH] = digest(&all);
    maxima[DIGEST_LOW] = -maxima[DIGEST_HIGH];
    maxima[NAMER] = own->names ? exchange_raise(self->cluster.rank) : 0;
    rounds_offer_traits(own, solve_memory_is_warm(self->memory, self->options), self->cluster.rank,
                        maxima + FIRST_TRAIT);
    maxima[HAS_LEVELS] = own->level_count > 0;
    maxima[PARTIAL] = own->partial;
    maxima[self->options->privacy ? MASKED : UNMASKED] = exchange_raise(self->cluster.rank);
    base_buffer_free(&all);
    self->next = compare_digests;
}

session *session_new(const qudrc_options *options, solve_memory *memory, const char *const *members,
                     uint32_t node_count, uint32_t rank, const char *objection)
{
    session *self = base_alloc(1, sizeof *self);
    self->united = *options;
    self->options = &self->united;
    self->memory = memory;
    self->cluster = (aladin_cluster){.rank = rank, .node_count = node_count};
    self->members = base_alloc(node_count, sizeof(char *));
    for (uint32_t i = 0; i < node_count; i++)
        self->members[i] = base_copy_text(members[i]);
    self->objection = base_copy_text(objection);
    self->next = introduce;
    return self;
}

void session_free(session *self)
{
    if (!self)
        return;
    for (uint32_t i = 0; i < self->cluster.node_count; i++)
        free(self->members[i]);
    free(self->members);
    free(self->objection);
    free(self->first_value);
    exchange_free(&self->exchange);
    model_free(&self->problem);
    rounds_free(&self->run);
    union_free(&self->lists);
    base_buffer_free(&self->announcement.text);
    base_buffer_free(&self->reason);
    base_buffer_free(&self->advice);
    base_buffer_free(&self->local);
    free(self);
}

void session_advance(session *self)
{
    self->round_ended = false;
    self->objective = NAN;
    self->next(self);
}

void session_describe_round(const session *self, qudrc_round *round)
{
    const rounds *run = &self->run;
    const aladin_memory *memory = &self->memory->iterate;
    *round = (qudrc_round){.round = run->round,
                           .primal_residual = run->primal,
                           .dual_residual = run->dual,
                           .level = run->level,
                           .objective = self->objective,
                           .dimension = self->problem.dimension,
                           .x = run->shown_x,
                           .z = run->shown_z,
                           .names = self->problem.names,
                           .iterate = {.z = memory->z, .lambda = memory->lambda}};
    if (self->lists.stage != UNION_NOT_BEGUN && self->memory->names.count) {
        round->iterate.dimension = self->memory->dimension;
        round->iterate.names = self->memory->names.items;
    }
}

void session_describe_result(const session *self, qudrc_result *result)
{
    bool failed = self->outcome == QUDRC_FAILED;
    *result = (qudrc_result){.outcome = self->outcome,
                             .reason = base_text(&self->reason),
                             .advice = base_text(&self->advice),
                             .local = self->local.data,
                             .dimension = failed ? 0 : self->problem.dimension,
                             .z = failed ? NULL : self->run.shown_z,
                             .names = failed ? NULL : self->problem.names,
                             .rounds = self->run.round,
                             .step = self->run.step,
                             .nodes = self->cluster.node_count,
                             .members = (const char *const *)self->members};
    if (!failed && self->run.statistics.standard_errors)
        result->statistics = &self->run.statistics;
}

#include "proto/node/membership.h"

#include "proto/node/receive.h"
#include "proto/node/status.h"

#include <inttypes.h>
#include <math.h>
#include <string.h>

/* News is gathered for this long, so that it travels in fewer datagrams. */
#define GATHER_US (2 * MILLISECOND)
/* A view with a link open may only be one that is still changing. */
#define HOLD_DOWN_US (2500 * MILLISECOND)

/* A datagram replayed to another node than it was sent to must not disturb a running cluster. */
static bool leads_elsewhere(const qudrc_node *node, const in_link *link)
{
    if (!node->current || !node->current->proven || link->port != GRAPH_NONE)
        return false;
    const census_record *claimer = census_claimer(&node->table, link->token);
    const char *receiver = claimer ? claimer->name : epoch_receiver(node->current, link->token);
    return receiver && strcmp(receiver, node->options.name) != 0;
}

static int compare_tokens(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

static void claim_links(qudrc_node *node)
{
    uint32_t tokens[QUDRC_MAX_DEGREE], count = 0;
    for (int members = 1; members >= 0; members--) {
        for (size_t i = 0; i < node->in.count; i++) {
            const in_link *link = &node->in.links[i];
            if (!link->alive || link->was_member != members || leads_elsewhere(node, link))
                continue;
            if (count < QUDRC_MAX_DEGREE)
                tokens[count++] = link->token;
            else
                node->rejected[QUDRC_REJECT_LIMIT]++;
        }
    }
    qsort(tokens, count, sizeof *tokens, compare_tokens);
    census_claim(&node->table, tokens, count, node->peers);
    node->claims_stale = false;
}

void membership_renew(qudrc_node *node)
{
    census_renew(&node->table, node->options.name, (uint32_t)node->options.out_count, node->peers);
    node->past_count = 0;
    gossip_hurry(&node->greetings);
}

void membership_close_epoch(qudrc_node *node)
{
    if (!node->current)
        return;
    node->past_steps += node->current->exchanges.steps;
    if (node->working == node->current->solve)
        node->current->solve = NULL; /* freed when the work returns */
    epoch_free(node->current);
    node->current = NULL;
    node->greetings.status = (gossip_status){0};
    node->farewell_heard = node->in.heavy = false;
    node->farewells_left = 0;
    node->round = 0;
    node->primal_residual = node->dual_residual = node->level = NAN;
    for (size_t i = 0; i < node->in.count; i++)
        node->in.links[i].port = GRAPH_NONE;
}

static bool wrong_first_count(const qudrc_node *node)
{
    const census_view *view = &node->table.view;
    return !view->peers && node->options.nodes && view->member_count != node->options.nodes;
}

static bool nobody_lost(const qudrc_node *node)
{
    for (uint32_t i = 0; node->current && i < node->current->network.node_count; i++) {
        const census_record *record =
            census_find_name(&node->table, node->current->members[i].name);
        if (!record || !record->member)
            return false;
    }
    return true;
}

/* A node that hears only its own datagrams may just have them sent back. */
static bool view_is_whole(const qudrc_node *node)
{
    const census_view *view = &node->table.view;
    return view->complete && (view->member_count > 1 || node->options.nodes == 1);
}

static bool view_will_do(const qudrc_node *node)
{
    const census_view *view = &node->table.view;
    const qudrc_options *options = &node->options;
    if (view->contested || view->member_count < options->min_nodes)
        return false;
    if (view->member_count == 1 && options->nodes != 1 && options->min_nodes != 1)
        return false;
    if (view_is_whole(node)) /* a wrong count is an objection, unless a reload may yet add nodes */
        return !(wrong_first_count(node) && options->stay && view->member_count < options->nodes);
    if (!view->peers) /* a node that is not up yet is not a lost one */
        return false;
    return options->min_nodes || (view->member_count >= view->peers && nobody_lost(node));
}

static void bind_ports(qudrc_node *node)
{
    const epoch *opened = node->current;
    for (uint32_t port = 0; port < opened->exchanges.in_count; port++) {
        uint32_t edge = graph_edge_at(&opened->network.in, opened->exchanges.rank, port);
        for (size_t i = 0; i < node->in.count; i++) {
            in_link *link = &node->in.links[i];
            if (link->alive && link->token == opened->tokens[edge]) {
                link->port = port;
                link->was_member = true;
            }
        }
    }
}

static void open_epoch(qudrc_node *node, uint64_t now_us)
{
    const census_view *view = &node->table.view;
    /* An epoch that this node has left cannot be entered again, since others may still be in it. */
    bool used = node->past_count == NODE_PAST_EPOCHS;
    for (size_t i = 0; i < node->past_count; i++)
        used |= node->past_epochs[i] == view->digest;
    if (used) {
        membership_renew(node);
        return;
    }
    node->past_epochs[node->past_count++] = view->digest;

    base_buffer objection = {0};
    if (wrong_first_count(node))
        status_explain_wait(node, now_us, &objection);
    membership_close_epoch(node);
    epoch *opened =
        epoch_new(&node->table, &node->options, &node->memory, &node->out, base_text(&objection));
    base_buffer_free(&objection);
    node->current = opened;
    node->greetings.status.label = opened->label;
    node->settled = true;
    node->active_us = now_us;

    bind_ports(node);
    receive_deliver_early(node);
    node_log(node, QUDRC_LOG_INFO, "epoch %016" PRIx64 ": %u nodes, diameter %u", opened->digest,
             view->member_count, opened->exchanges.diameter);
}

static void evaluate(qudrc_node *node, uint64_t now_us)
{
    census *table = &node->table;
    uint64_t digest = table->view.digest;
    claim_links(node);
    if (table->changed)
        census_evaluate(table, now_us);
    /* Only the living claimer of a link hears its new token. */
    if (table->view.own_contested)
        membership_renew(node);
    claim_links(node);
    if (table->changed)
        census_evaluate(table, now_us);
    gossip_spread(&node->greetings, in_links_loss(&node->in), now_us);

    node->evaluated_us = now_us;
    if (table->view.digest != digest)
        node->view_since_us = now_us;
    bool settled = node->current && node->current->digest == table->view.digest;
    if (node->settled && !settled)
        node->unsettled_since_us = node->complained_us = now_us;
    else if (settled && !node->settled)
        receive_deliver_early(node);
    node->settled = settled;
    node->openable = !settled && view_will_do(node);
}

uint64_t membership_update(qudrc_node *node, uint64_t now_us)
{
    const census_view *view = &node->table.view;
    uint64_t next_us =
        in_links_expire(&node->in, node->current && node->current->stage == EPOCH_OVER, now_us,
                        &node->claims_stale);
    if (node->claims_stale || node->table.changed) {
        if (view->member_count && now_us < node->evaluated_us + GATHER_US)
            return node->evaluated_us + GATHER_US;
        evaluate(node, now_us);
    }
    if (view->member_count > QUDRC_MAX_NODES) {
        qudrc_error error;
        qudrc_fail(&error, "the cluster has more than %d nodes, the limit", QUDRC_MAX_NODES);
        node_give_up(node, error.message, now_us);
    } else if (node->openable) {
        bool at_once = view_is_whole(node) && !wrong_first_count(node);
        uint64_t due_us = node->view_since_us + (at_once ? 0 : HOLD_DOWN_US);
        if (now_us < due_us)
            return BASE_MIN(next_us, due_us);
        node->openable = false;
        open_epoch(node, now_us);
    }
    return node->table.changed ? now_us + GATHER_US : next_us;
}

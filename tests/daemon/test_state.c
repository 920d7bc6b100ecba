/* node.state_dir: the stored format, and real daemons that are cut off and come back. */
#include "daemon/state/checkpoint.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"

#include <float.h>
#include <math.h>
#include <signal.h>
#include <string.h>

#define STATE WORDS("node.state_dir=state")

static const checkpoint_owner owner = {.name = "a", .cluster = 1, .problem = 2, .dimension = 3};
static const double vectors[] = {-0.0, 0.1, DBL_MAX, DBL_TRUE_MIN, -1.0 / 3, 1e22};

static base_buffer sealed_example(json_int_t version)
{
    json_t *content = checkpoint_from_iterate(
        &(qudrc_iterate){.z = vectors, .lambda = vectors + 3, .primal_scale = 0.5},
        owner.dimension);
    checkpoint_label(content, &owner);
    json_object_set_new(content, "state_version", json_integer(version));
    char *text = json_dumps(content, JSON_COMPACT);
    base_buffer file = {0};
    checkpoint_seal(text, strlen(text), &file);
    free(text);
    json_decref(content);
    return file;
}

START_TEST(a_checkpoint_reads_back_exactly)
{
    base_buffer file = sealed_example(CHECKPOINT_VERSION);
    json_t *content = NULL;
    ck_assert_int_eq(checkpoint_open(file.data, file.size, &owner, &content), CHECKPOINT_GOOD);
    double storage[BASE_COUNT(vectors)];
    qudrc_iterate iterate;
    ck_assert(!checkpoint_to_iterate(content, 2, storage, &iterate));
    ck_assert(checkpoint_to_iterate(content, 3, storage, &iterate));
    ck_assert_mem_eq(storage, vectors, sizeof vectors);
    ck_assert_double_eq(iterate.primal_scale, 0.5);
    storage[4] = NAN;
    ck_assert_ptr_null(checkpoint_from_iterate(&iterate, 3));
    json_decref(content);
    base_buffer_free(&file);
}
END_TEST

START_TEST(every_cut_and_every_flipped_bit_is_noticed)
{
    base_buffer file = sealed_example(CHECKPOINT_VERSION);
    json_t *content = NULL;
    for (size_t bit = 0; bit < 8 * file.size; bit++) {
        ck_assert_int_eq(checkpoint_open(file.data, bit / 8, &owner, &content), CHECKPOINT_DAMAGED);
        file.data[bit / 8] ^= 1 << bit % 8;
        ck_assert_int_eq(checkpoint_open(file.data, file.size, &owner, &content),
                         CHECKPOINT_DAMAGED);
        file.data[bit / 8] ^= 1 << bit % 8;
    }
    base_buffer_free(&file);
    file = sealed_example(CHECKPOINT_VERSION + 1);
    ck_assert_int_eq(checkpoint_open(file.data, file.size, &owner, &content),
                     CHECKPOINT_OTHER_VERSION);
    base_buffer_free(&file);
}
END_TEST

static const char *checkpoint_of(const daemons *cluster, size_t i)
{
    return daemons_path(cluster, i, "state/checkpoint.json");
}

/* Runs the cluster part of the way, and cuts it off. With SIGKILL, only the timer has saved it. */
static void cut_off(daemons *cluster, int signal_number)
{
    daemons_hold(cluster, 0, 100);
    daemons_start_all(cluster, NULL);
    daemons_await_held(cluster, 0);
    unsigned naps = 0;
    for (size_t i = 0; signal_number == SIGKILL && i < cluster->count; i++)
        while (!sandbox_exists(checkpoint_of(cluster, i)))
            sandbox_nap(&naps, "a checkpoint");
    for (size_t i = 0; i < cluster->count; i++)
        kill(cluster->nodes[i]->pid, signal_number);
    daemons_release(cluster, 0);
    daemons_stop_all(cluster, 0);
}

START_TEST(a_cluster_that_was_cut_off_resumes_and_a_finished_one_starts_over)
{
    daemons cluster = daemons_init_gated(3, "ring", STATE);
    cut_off(&cluster, _i ? SIGKILL : SIGTERM);
    daemons_start_all(&cluster, NULL);
    const json_t *resumed = daemons_expect_solved(&cluster);
    ck_assert(json_is_true(json_object_get(resumed, "resumed")));
    ck_assert(!sandbox_exists(checkpoint_of(&cluster, 0)));
    ck_assert(oracle_same_bits(
        resumed,
        program_keep(json_load_file(daemons_path(&cluster, 0, "state/result.json"), 0, NULL))));

    daemons_start_all(&cluster, NULL);
    const json_t *again = daemons_expect_solved(&cluster);
    ck_assert(oracle_same_bits(again, daemons_simulate(&cluster)));
    ck_assert_int_lt(emit_get_count(resumed, "rounds"), emit_get_count(again, "rounds") - 5);
}
END_TEST

START_TEST(bad_checkpoints_are_set_aside)
{
    static const char *const causes[] = {"damaged", "foreign", "stale"};
    daemons cluster = daemons_init_gated(3, "ring", STATE);
    cut_off(&cluster, SIGTERM);
    const char *good = sandbox_read(checkpoint_of(&cluster, 0));
    const char *kept[] = {sandbox_text("%.100s", good), good,
                          sandbox_read(checkpoint_of(&cluster, 2))};
    for (size_t i = 0; i < BASE_COUNT(kept); i++)
        sandbox_write(checkpoint_of(&cluster, i), kept[i]);
    sandbox_write(daemons_path(&cluster, 2, "shard.csv"),
                  "2,0,0,0,9\n0,2,0,0,9\n0,0,2,0,9\n0,0,0,2,9\n");
    const char *result = sandbox_write(daemons_path(&cluster, 0, "state/result.json"), "mine");
    const char *older = sandbox_write(sandbox_text("%s.damaged-1", result), "older");

    daemons_start_all(&cluster, NULL);
    const json_t *solved = daemons_expect_solved(&cluster);
    ck_assert(oracle_same_bits(solved, daemons_simulate(&cluster)));
    for (size_t i = 0; i < BASE_COUNT(kept); i++) {
        assert_contains(program_errors(cluster.nodes[i]), sandbox_text("is %s", causes[i]));
        ck_assert_str_eq(
            sandbox_read(sandbox_text("%s.%s-1", checkpoint_of(&cluster, i), causes[i])), kept[i]);
    }
    ck_assert_str_eq(sandbox_read(older), "older");
    ck_assert_str_eq(sandbox_read(sandbox_text("%s.damaged-2", result)), "mine");
}
END_TEST

START_TEST(a_killed_node_comes_back)
{
    daemons cluster = daemons_init_gated(3, "ring", _i ? STATE : NULL);
    daemons_hold(&cluster, 1, 60);
    daemons_start_all(&cluster, NULL);
    daemons_await_held(&cluster, 1);
    for (unsigned naps = 0; _i && !sandbox_exists(checkpoint_of(&cluster, 1));)
        sandbox_nap(&naps, "a checkpoint");
    program_stop(cluster.nodes[1], SIGKILL);
    daemons_release(&cluster, 1);
    daemons_start(&cluster, 1, NULL);
    daemons_expect_solved(&cluster);
}
END_TEST

static const json_t *kill_while_lingering(daemons *cluster)
{
    daemons_start(cluster, 0, NULL);
    daemons_start_mute(cluster, 1);
    daemons_await(cluster, 0, "phase", "lingering");
    for (unsigned naps = 0; !sandbox_exists(daemons_path(cluster, 0, "state/result.json"));)
        sandbox_nap(&naps, "the stored result");
    daemons_stop_all(cluster, SIGKILL);
    return program_json(cluster->nodes[0]);
}

START_TEST(a_node_killed_while_lingering_reports_its_stored_result_once)
{
    daemons cluster = daemons_init(2, "ring", STATE);
    const json_t *before = kill_while_lingering(&cluster);
    program_expect(daemons_start(&cluster, 0, WORDS("node.timeout=0.3")), 0);
    const json_t *after = daemons_expect_optimum(&cluster, 0, "12");
    ck_assert(oracle_same_bits(before, after));
    ck_assert(json_is_true(json_object_get(after, "stored")));
    assert_contains(emit_get_text(after, "reason"), "stored");
    program_expect(daemons_start(&cluster, 0, WORDS("node.timeout=0.3")), 4);
}
END_TEST

START_TEST(a_stored_result_never_hides_a_disagreement)
{
    daemons cluster = daemons_init(2, "ring", STATE);
    kill_while_lingering(&cluster);
    daemons_start(&cluster, 0, NULL);
    daemons_start(&cluster, 1, WORDS("cost.l2=1"));
    daemons_expect_failed(&cluster, "cost.l2");
}
END_TEST

START_TEST(a_time_out_keeps_the_checkpoint)
{
    daemons cluster = daemons_init_gated(2, "ring", STATE);
    cut_off(&cluster, SIGTERM);
    const char *saved = sandbox_read(checkpoint_of(&cluster, 0));
    program_expect(daemons_start(&cluster, 0, WORDS("node.timeout=0.1")), 4);
    ck_assert_str_eq(sandbox_read(checkpoint_of(&cluster, 0)), saved);
}
END_TEST

START_TEST(two_daemons_cannot_share_a_folder)
{
    daemons cluster = daemons_init(2, "ring", WORDS("node.state_dir=../common/state"));
    program_await_log(daemons_start(&cluster, 0, NULL), "listening on");
    assert_contains(program_errors(program_expect(daemons_start(&cluster, 1, NULL), 2)),
                    "another daemon");
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("state", &tests);
    tcase_add_test(tests, a_checkpoint_reads_back_exactly);
    tcase_add_test(tests, every_cut_and_every_flipped_bit_is_noticed);
    tcase_add_loop_test(tests, a_cluster_that_was_cut_off_resumes_and_a_finished_one_starts_over, 0,
                        2);
    tcase_add_test(tests, bad_checkpoints_are_set_aside);
    tcase_add_loop_test(tests, a_killed_node_comes_back, 0, 2);
    tcase_add_test(tests, a_node_killed_while_lingering_reports_its_stored_result_once);
    tcase_add_test(tests, a_stored_result_never_hides_a_disagreement);
    tcase_add_test(tests, a_time_out_keeps_the_checkpoint);
    tcase_add_test(tests, two_daemons_cannot_share_a_folder);
    return suite;
}

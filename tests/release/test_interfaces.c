/* Programs and scripts that were written for release 0.1.0 still work. */
#include "tests/support/daemons.h"
#include "tests/support/release.h"
#include "tests/support/suite.h"

#include <signal.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

START_TEST(a_library_program_prints_the_same)
{
    ck_assert_str_eq(program_output(RUN(0, program_built("tests/release/library"))),
                     sandbox_read(RELEASE_FILE("library.txt")));
}
END_TEST

START_TEST(a_plugin_and_a_child_solve_together)
{
    const char *folder =
        release_cluster("--nodes 2 --data " RELEASE_ROWS " --set cost.type=plugin --set "
                        "cost.library=../../plugin.so --set cost.argument=0.5");
    daemons cluster = {.folder = folder, .count = 2};
    daemons_edit(&cluster, 1, "type = plugin", "type = process");
    daemons_edit(&cluster, 1, "library = ", "command = ../../child\n# ");
    RUN(0, "qudrcd", "--config", daemons_path(&cluster, 0, "node.conf"), "--check");
    const char *rho = _i ? "solver.rho=diagonal" : "solver.rho=auto";
    const json_t *result = program_json(RUN(0, "qudrc", "run", folder, "--json", "--set", rho));
    const json_t *then = release_json(RELEASE_FILE("process/result.json"));
    ck_assert_double_lt(oracle_error(result, json_object_get(then, "z")), 2e-5);
    release_expect_values(json_object_get(result, "names"), json_object_get(then, "names"));
}
END_TEST

START_TEST(each_help_names_the_old_options)
{
    const char *const *line = release_split(sandbox_read(RELEASE_FILE("options.txt")), "\n");
    for (; *line; line++) {
        const char *const *option = release_split(*line, " ");
        bool tool = strcmp(option[0], "qudrc") == 0;
        const char *help = program_output(tool ? RUN(0, "qudrc", option[1], "--help")
                                               : RUN(0, "qudrcd", "--help"));
        const char *const *words = release_split(help, " \n,.;:[]()`|");
        for (option += 1 + tool; *option; option++) {
            const char *const *word = words;
            while (*word && strcmp(*word, *option) != 0)
                word++;
            ck_assert_msg(*word, "%s is gone from: %s", *option, *line);
        }
    }
    RUN(0, "qudrc", "--version");
    RUN(0, "qudrcd", "--version");
    ck_assert_uint_eq(strlen(program_output(RUN(0, "qudrc", "keygen"))), 45);
}
END_TEST

START_TEST(exit_codes_keep_their_meaning)
{
    const char *folder = release_cluster("--nodes 2 --quadratic 3 --set solver.preset=paper");
    const char *first = sandbox_text("%s/node-1/node.conf", folder);
    RUN(0, "qudrc", "run", folder, "-v");
    RUN(0, "qudrc", "sim", folder, "--loss", "0.1", "--burst", "2", "--delay", "3", "--jitter", "1",
        "--reorder", "0.1", "--duplicate", "0.1", "--rate", "2mbit", "--seed", "4");
    RUN(0, "qudrc", "sim", folder, "--faults", "node-1 -> node-2 loss=10%");
    RUN(1, "sh", "-c", "\"$0\" keygen >/dev/full", program_built("qudrc"));
    RUN(2, "qudrc", "nonsense");
    RUN(2, "qudrcd", "--nonsense");
    RUN(2, "qudrcd", "-c", first, "--set", "solver.nonsense=1");
    RUN(2, "qudrcd", "-c", first, "--set", "cost.data=absent.csv", "--check");
    RUN(2, "qudrc", "status", sandbox_path("absent"));
    RUN(3, "qudrc", "run", folder, "--set", "solver.max_rounds=2");
    const json_t *failed = program_json(RUN(4, "qudrcd", "-qc", first, "--set=node.timeout=0.05"));
    const char *expected = "{\"version\":1,\"status\":\"failed\",\"z\":[],\"epoch\":null}";
    release_expect_values(failed, program_keep(json_loads(expected, 0, NULL)));

    program *stopped = program_start(WORDS("qudrcd", "-c", first, "--set=node.control=c"), NULL);
    for (unsigned naps = 0; !sandbox_exists(sandbox_text("%s/node-1/c", folder));)
        sandbox_nap(&naps, "the control socket");
    RUN(0, "qudrc", "status", sandbox_text("%s/node-1/c", folder));
    ck_assert_int_eq(program_stop(stopped, SIGTERM), -SIGTERM);
    ck_assert(json_is_true(json_object_get(program_json(stopped), "stopped")));
}
END_TEST

START_TEST(a_status_keeps_its_fields)
{
    daemons cluster = daemons_init(2, "ring", WORDS("node.stay=yes"));
    daemons_start_all(&cluster, NULL);
    program_await_lines(cluster.nodes[0], 1);
    const json_t *now =
        program_json(RUN(0, "qudrc", "status", daemons_path(&cluster, 0, "control"), "--json"));
    release_expect_fields(now, release_json(RELEASE_FILE("status.json")));
    ck_assert_int_eq(emit_get_count(now, "version"), 1);
    daemons_stop_all(&cluster, SIGTERM);
}
END_TEST

/* Runs `qudrc status` against a socket that answers as the release's daemon did. */
static program *ask_old_daemon(const char *option)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    snprintf(address.sun_path, sizeof address.sun_path, "%s", sandbox_path("old"));
    int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(bind(listener, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(listener, 1), 0);
    program *client = program_start(WORDS("qudrc", "status", address.sun_path, option), NULL);
    int connection = accept(listener, NULL, NULL);
    ck_assert_int_gt(dprintf(connection, "%s", sandbox_read(RELEASE_FILE("status.json"))), 0);
    close(connection);
    close(listener);
    unlink(address.sun_path);
    return program_expect(client, 0);
}

START_TEST(an_old_daemons_status_is_shown)
{
    const json_t *then = release_json(RELEASE_FILE("status.json"));
    release_expect_values(program_json(ask_old_daemon("--json")), then);
    const char *shown = program_output(ask_old_daemon(NULL));
    for (const char *const *field = WORDS("name", "listen", "phase", "epoch"); *field; field++)
        assert_contains(shown, emit_get_text(then, *field));
    assert_contains(shown, "converged");
    ck_assert_uint_ge(sandbox_count(shown, "node-2"), 2);
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("release: interfaces", &tests);
    tcase_add_test(tests, a_library_program_prints_the_same);
    tcase_add_loop_test(tests, a_plugin_and_a_child_solve_together, 0, 2);
    tcase_add_test(tests, each_help_names_the_old_options);
    tcase_add_test(tests, exit_codes_keep_their_meaning);
    tcase_add_test(tests, a_status_keeps_its_fields);
    tcase_add_test(tests, an_old_daemons_status_is_shown);
    return suite;
}

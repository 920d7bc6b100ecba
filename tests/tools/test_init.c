/* The command line of both programs, `qudrc keygen` and `qudrc init`. */
#include "daemon/config/config.h"
#include "daemon/config/key.h"
#include "tests/support/daemons.h"
#include "tests/support/suite.h"
#include "tools/qudrc/cluster/cluster.h"

#include <libgen.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>

static program *init(int code, const char *name, const char *const *words)
{
    const char *const *start = WORDS("qudrc", "init", sandbox_path("%s", name));
    return program_expect(program_start(program_join(start, words), NULL), code);
}

static const char *read_file(const char *name)
{
    return sandbox_read(sandbox_path("%s", name));
}

static const char *file_with(const char *text)
{
    static unsigned serial;
    return sandbox_write(sandbox_path("file-%u", ++serial), text);
}

START_TEST(help_and_version_work_everywhere)
{
    static const char *const commands[] = {"keygen", "init", "run", "status"};
    for (size_t i = 0; i < BASE_COUNT(commands); i++) {
        assert_contains(program_output(RUN(0, "qudrc", "--help")), commands[i]);
        assert_contains(program_output(RUN(0, "qudrc", commands[i], "--help")),
                        sandbox_text("usage: qudrc %s", commands[i]));
        assert_contains(program_output(RUN(0, "qudrc", commands[i], "--version")), QUDRC_VERSION);
        assert_contains(program_errors(RUN(2, "qudrc", commands[i], "--nope")), "--nope");
    }
    RUN(2, "qudrc");
    RUN(2, "qudrc", "nope");
    RUN(2, "qudrc", "run");
    assert_contains(program_output(RUN(0, "qudrcd", "--help")), "--check");
    assert_contains(program_output(RUN(0, "qudrcd", "--version")), QUDRC_VERSION);
    assert_contains(program_errors(RUN(2, "qudrcd")), "-c FILE");
    RUN(2, "qudrcd", "--nope");
}
END_TEST

START_TEST(keys_are_fresh_and_private)
{
    const program *first = RUN(0, "qudrc", "keygen");
    ck_assert_str_ne(program_output(first), program_output(RUN(0, "qudrc", "keygen")));
    uint8_t key[QUDRC_KEY_BYTES];
    qudrc_error error;
    ck_assert(key_read(first->output_path, key, &error));
    init(0, "c", WORDS("--nodes", "2", "--quadratic", "1"));
    const char *paths[] = {first->output_path, sandbox_path("c/cluster.key")};
    for (size_t i = 0; i < BASE_COUNT(paths); i++) {
        struct stat info;
        ck_assert_int_eq(stat(paths[i], &info), 0);
        ck_assert_uint_eq(info.st_mode & 077, 0);
    }
}
END_TEST

/* Reads the graph back from the configurations, and closes it by Warshall's algorithm. */
static void expect_graph(const char *name, size_t count, size_t degree)
{
    enum { MOST = 32, FIRST_PORT = 9000 };
    bool path[MOST][MOST] = {0};
    text_list paths = {0};
    qudrc_error error;
    ck_assert(cluster_list(sandbox_path("%s", name), &paths, &error));
    ck_assert_uint_eq(paths.count, count);
    for (size_t i = 0; i < count; i++) {
        config node;
        ck_assert(config_load(&node, paths.items[i], NULL, 0, &error));
        ck_assert_uint_eq(node.node.listen.port, FIRST_PORT + i);
        ck_assert_uint_eq(node.node.out.count, degree);
        ck_assert_uint_eq(node.cluster.nodes, count);
        ck_assert_uint_eq(node.cluster.members.count, count);
        for (size_t k = 0; k < degree; k++)
            path[i][node.node.out.items[k].port - FIRST_PORT] = true;
        ck_assert(!path[i][i]);
        config_free(&node);
    }
    text_list_free(&paths);
    for (size_t k = 0; k < count; k++)
        for (size_t i = 0; i < count * count; i++)
            path[i / count][i % count] |= path[i / count][k] && path[k][i % count];
    for (size_t i = 0; i < count * count; i++)
        ck_assert(path[i / count][i % count]);
}

START_TEST(topologies_are_strongly_connected)
{
    static const struct {
        const char *topology, *option, *value;
        size_t count, degree;
    } cases[] = {
        {"ring", "--seed", "1", 12, 1},     {"complete", "--seed", "1", 5, 4},
        {"random", "--seed", "1", 2, 1},    {"random", "--seed", "2", 4, 3},
        {"random", "--seed", "3", 30, 4},   {"random", "--degree", "1", 30, 1},
        {"random", "--degree", "9", 10, 9},
    };
    for (size_t i = 0; i < BASE_COUNT(cases); i++) {
        const char *name = sandbox_text("c%zu", i);
        init(0, name,
             WORDS("--nodes", sandbox_text("%zu", cases[i].count), "--topology", cases[i].topology,
                   cases[i].option, cases[i].value, "--quadratic", "1", "--port", "9000"));
        expect_graph(name, cases[i].count, cases[i].degree);
    }
}
END_TEST

START_TEST(the_seed_fixes_all_but_the_key)
{
    static const char *const names[] = {"a", "b", "c"};
    for (size_t i = 0; i < BASE_COUNT(names); i++)
        init(0, names[i],
             WORDS("--nodes", "9", "--port", "9000", "--seed", i < 2 ? "5" : "6",
                   _i ? "--data" : "--quadratic", _i ? "examples/data/diabetes.csv" : "3"));
    RUN(0, "diff", "-r", "-x", "cluster.key", sandbox_path("a"), sandbox_path("b"));
    ck_assert_str_ne(read_file("a/cluster.key"), read_file("b/cluster.key"));
    ck_assert_str_ne(read_file("a/edges.txt"), read_file("c/edges.txt"));
    ck_assert_str_ne(read_file("a/node-1/shard.csv"), read_file("c/node-1/shard.csv"));
}
END_TEST

START_TEST(rows_are_dealt_out_and_the_cost_is_inferred)
{
    const char *labels = file_with("x;y\n1.5;b\n2;a\n3;b\n4;a\n5;a\n");
    init(0, "c",
         WORDS("--nodes", "2", "--data", labels, "--split", "sorted", "--set", "cost.positive=b"));
    ck_assert_str_eq(read_file("c/node-1/shard.csv"), "x,y\n2,a\n4,a\n");
    ck_assert_str_eq(read_file("c/node-2/shard.csv"), "x,y\n5,a\n1.5,b\n3,b\n");
    assert_contains(read_file("c/node-1/node.conf"), "type = logistic");
    init(0, "d", WORDS("--nodes", "2", "--data", file_with("x,y\n1,2\n2,3\n3,5\n")));
    assert_contains(read_file("d/node-2/node.conf"), "type = least_squares");
}
END_TEST

START_TEST(settings_reach_every_configuration)
{
    init(0, "c",
         WORDS("--nodes", "2", "--quadratic", "2", "--set", "cost.l2=1", "--set", "Cost.L2 = 3",
               "--set", "node.trace=", "--set", "node.state_dir=a ;b #c", "--set",
               "solver.preset=paper"));
    config node;
    qudrc_error error;
    ck_assert(config_load(&node, sandbox_path("c/node-2/node.conf"), NULL, 0, &error));
    ck_assert_double_eq(node.cost.l2, 3);
    ck_assert_ptr_null(node.node.trace);
    ck_assert_str_eq(node.node.state_dir, sandbox_path("c/node-2/a ;b #c"));
    ck_assert(node.paper_preset);
    config_free(&node);
    RUN(0, "qudrcd", "-c", sandbox_path("c/node-2/node.conf"), "--check");
}
END_TEST

START_TEST(edge_files_may_be_written_many_ways)
{
    static const char *const spellings[] = {
        "1 2\n2 3\n3 1\n1 3\n",
        "\xef\xbb\xbfMy graph, as of today\r\n\r\n\"from\";\"to\"\r\n1;2\r\n2;3\r\n3;1\r\n1;3",
        "# a ring\n1->2\n 2 -> 3 # and on\n3\t1\n1,3,\n1 2\n2 2\n",
        "Two words\n,weight,to,from\n0,9,2,1\n1,9,3,2\n2,9,1,3\n3,9,3,1e+00\n",
        "1.0 2.0 {}\n02 3 {}\n3 1 {}\n1 3 {}\n",
        "node-1 node-2\nnode-2 node-3\nnode-3 node-1\nnode-1 node-3\n",
    };
    for (size_t i = 0; i < BASE_COUNT(spellings); i++) {
        init(0, sandbox_text("c%zu", i),
             WORDS("--topology", file_with(spellings[i]), "--quadratic", "1"));
        ck_assert_str_eq(
            strchr(read_file(sandbox_text("c%zu/edges.txt", i)), '\n'),
            "\nnode-1 -> node-2\nnode-1 -> node-3\nnode-2 -> node-3\nnode-3 -> node-1\n");
    }
}
END_TEST

START_TEST(hosts_give_names_and_addresses)
{
    const char *hosts = file_with("a.invalid\nb b.invalid:7500\nfd00::7 c\n[fd00::8]:1\n");
    init(0, "c",
         WORDS("--hosts", hosts, "--quadratic", "1", "--topology",
               file_with("a.invalid b\nb c\nc node-4\nnode-4 a\n")));
    assert_contains(read_file("c/a/node.conf"), "listen = *:7400\nout = b.invalid:7500\n");
    assert_contains(read_file("c/b/node.conf"), "listen = *:7500\nout = [fd00::7]:7400\n");
    assert_contains(read_file("c/c/node.conf"), "out = [fd00::8]:1\n");
    assert_contains(read_file("c/node-4/node.conf"), "out = a.invalid:7400\n");
    init(0, "d",
         WORDS("--quadratic", "1", "--hosts",
               file_with("port;host;name\n1;a.invalid;x\n2;b.invalid;y\n")));
    assert_contains(read_file("d/x/node.conf"), "listen = *:1\nout = b.invalid:2\n");
}
END_TEST

START_TEST(three_hosts_or_more_get_masks)
{
    const char *three = file_with("a.invalid\nb.invalid\nc.invalid\n");
    init(0, "three", WORDS("--quadratic=1", "--hosts", three));
    assert_contains(read_file("three/c/node.conf"), "privacy = masked\n");
    init(0, "off", WORDS("--quadratic=1", "--hosts", three, "--set=cluster.privacy=none"));
    assert_contains(read_file("off/c/node.conf"), "privacy = none\n");
    program *few =
        init(0, "few", WORDS("--quadratic=1", "--hosts", three, "--set=cluster.min_nodes=2"));
    assert_contains(program_errors(few), "will not be masked");
    init(0, "two", WORDS("--quadratic=1", "--hosts", file_with("a.invalid\nb.invalid\n")));
    init(0, "local", WORDS("--quadratic=1", "--nodes=3"));
    ck_assert(!strstr(read_file("few/a/node.conf"), "privacy"));
    ck_assert(!strstr(read_file("two/a/node.conf"), "privacy"));
    ck_assert(!strstr(read_file("local/node-1/node.conf"), "privacy"));
}
END_TEST

static void refused(const char *message, const char *const *words)
{
    assert_contains(program_errors(init(2, "new/cluster", words)), message);
    ck_assert(!sandbox_exists(sandbox_path("new")));
}

START_TEST(a_path_is_mounted_however_it_was_written)
{
    static const struct {
        const char *name, *setting; /* from the sandbox, which stands for %s */
    } cases[] = {
        {"a.csv", "cost.data=%s/a.csv"},        {"a.csv", "cost.data=\"%s/a.csv\""},
        {"a.csv", "cost.data = %s/a.csv "},     {"it's #1.csv", "cost.data= '%s/it''s #1.csv' "},
        {"my a.csv", "cost.data=\"my a.csv\""}, {"a.csv ", "cost.data='a.csv '"},
    };
    const char *path = sandbox_write(sandbox_path("%s", cases[_i].name), "x,y\n1,2\n");
    char tool[PATH_MAX];
    ck_assert_ptr_nonnull(realpath(program_built("qudrc"), tool));
    RUN(0, "env", "-C", sandbox_path("."), tool, "init", "c", "--nodes=2", "--compose",
        "--set=cost.type=least_squares", "--set",
        sandbox_text(cases[_i].setting, dirname((char *)sandbox_path("c"))));
    const char *mount = sandbox_text("source: \"%s\", target: \"%s\"}", path, path);
    ck_assert_uint_eq(sandbox_count(read_file("c/docker-compose.yml"), mount), 2);
    config first;
    qudrc_error error;
    ck_assert(config_load(&first, sandbox_path("c/node-1/node.conf"), NULL, 0, &error));
    ck_assert_str_eq(first.cost.data, path);
    config_free(&first);
}
END_TEST

START_TEST(a_quoted_key_file_reaches_the_inventory)
{
    init(0, "c",
         WORDS("--hosts", file_with("a.invalid\nb.invalid\n"), "--quadratic=1",
               "--set=node.key_file=\"/etc/my #1.key\""));
    assert_contains(read_file("c/inventory.yml"), "qudrc_key_file: !unsafe '/etc/my #1.key'\n");
}
END_TEST

START_TEST(bad_graphs_are_named_and_leave_nothing)
{
    static const char *const files[][3] = {
        {"--topology", "1 2\n2 1\n2 3\n", "not strongly connected: no path leads from node-3"},
        {"--topology", "1 2\n2 1\n3 1\n", "no path leads from node-1 to node-3"},
        {"--topology", "1 2\n2 1\n", "the cluster has 3"},
        {"--topology", "1 2\n2 3 0.5\n", ":2: expected two nodes"},
        {"--topology", "../a b\nb c\nc ../a\n", "'../a'"},
        {"--topology", "# nothing\n", "lists nothing"},
        {"--hosts", "a.invalid\nb.invalid\na.invalid\n", ":3: a.invalid is listed twice"},
        {"--hosts", "a.invalid\nb.invalid:99999\nc.invalid\n", ":2:"},
        {"--hosts", "a.invalid\nb.invalid\n", "lists 2 hosts"},
    };
    for (size_t i = 0; i < BASE_COUNT(files); i++)
        refused(files[i][2],
                WORDS("--nodes", "3", "--quadratic", "1", files[i][0], file_with(files[i][1])));
    refused("--nodes", WORDS("--nodes", "4097", "--quadratic", "1"));
    refused("at most 128", WORDS("--nodes", "200", "--topology", "complete", "--quadratic", "1"));
    refused("ring, random", WORDS("--nodes", "3", "--topology", "star", "--quadratic", "1"));
}
END_TEST

START_TEST(bad_problems_are_named_and_leave_nothing)
{
    refused("--quadratic DIM or --data", WORDS("--nodes", "3"));
    refused("cost.l2", WORDS("--nodes", "3", "--quadratic", "1", "--set", "cost.l3=1"));
    refused("min_nodes", WORDS("--nodes", "3", "--quadratic", "1", "--set", "cluster.min_nodes=4"));
    refused("too few", WORDS("--nodes", "3", "--data", file_with("x,y\n1,2\n2,3\n")));
    refused("cost.type", WORDS("--nodes", "2", "--data", file_with("x,y\n1,0\n2,1\n3,1\n")));
    refused("cost.type", WORDS("--nodes", "2", "--data", file_with("x,y\n1,a\n2,b\n3,c\n")));
    refused("cost.positive", WORDS("--nodes", "2", "--data", file_with("x,y\n1,a\n2,b\n3,a\n")));
    const char *holed = file_with("x,y\n1,2\n2,3\n3,4\noops,5\n");
    refused(sandbox_text("%s:5", holed), WORDS("--nodes", "2", "--data", holed));
}
END_TEST

START_TEST(nothing_is_replaced)
{
    init(0, "c", WORDS("--nodes", "2", "--quadratic", "1"));
    const char *key = read_file("c/cluster.key");
    assert_contains(program_errors(init(2, "c", WORDS("--nodes", "3", "--quadratic", "2"))),
                    "replaces nothing");
    ck_assert_str_eq(read_file("c/cluster.key"), key);
    sandbox_write(sandbox_path("node-2"), "mine");
    init(2, ".", WORDS("--nodes", "3", "--quadratic", "2"));
    ck_assert_str_eq(read_file("node-2"), "mine");
    ck_assert(!sandbox_exists(sandbox_path("node-1")));
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("init", &tests);
    tcase_add_test(tests, help_and_version_work_everywhere);
    tcase_add_test(tests, keys_are_fresh_and_private);
    tcase_add_test(tests, topologies_are_strongly_connected);
    tcase_add_loop_test(tests, the_seed_fixes_all_but_the_key, 0, 2);
    tcase_add_test(tests, rows_are_dealt_out_and_the_cost_is_inferred);
    tcase_add_test(tests, settings_reach_every_configuration);
    tcase_add_test(tests, edge_files_may_be_written_many_ways);
    tcase_add_test(tests, hosts_give_names_and_addresses);
    tcase_add_test(tests, three_hosts_or_more_get_masks);
    tcase_add_loop_test(tests, a_path_is_mounted_however_it_was_written, 0, 6);
    tcase_add_test(tests, a_quoted_key_file_reaches_the_inventory);
    tcase_add_test(tests, bad_graphs_are_named_and_leave_nothing);
    tcase_add_test(tests, bad_problems_are_named_and_leave_nothing);
    tcase_add_test(tests, nothing_is_replaced);
    return suite;
}

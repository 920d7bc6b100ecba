/* Tables as people save them. Each case gives the settings, the file, and what must be read from
 * it, or after a "!" a part of the error. */
#include "daemon/dataset/dataset.h"
#include "daemon/text/number.h"
#include "tests/support/sandbox.h"
#include "tests/support/suite.h"

#include <math.h>
#include <string.h>

#define ROWS "1.5 -2 >3|1234.5 5 >6|7 0.25 >9|"
#define NAMED "a,b,|" ROWS
#define BARE "|" ROWS
#define BODY "1.5,-2,3\n1234.5,5,6\n7,0.25,9\n"
#define LOGISTIC "type=logistic"

static const char *const cases[][3] = {
    /* Formats */
    {"", "a,b,y\n" BODY, NAMED},
    {"",
     "\xef\xbb\xbf"
     "a,b,y\r\n1.5,-2,3\r\n1234.5,5,6\r\n7,.25,9",
     NAMED},
    {"", "a;b;y\n1,5;-2;3\n1.234,5;5;6\n7;0,25;9\n", NAMED},
    {"", "a;b;y\n1.5;-2;3\n1'234.5;5;6\n7;0.25;9\n", NAMED},
    {"", "a\tb\ty\n1,5\t\u22122\t3\n1\u00a0234,5\t5\t6\n7\t2,5E-1\t+9\n", NAMED},
    {"", "a|b|y\n1.5|-2|3\n1234.5|5|6\n7|0.25|9\n", NAMED},
    {"", "  a    b y\n 1.5  -2 3\n1234.5 5 6 \n   7 0.25 9\n", NAMED},
    {"", "\"a\",\"b\",\"y\"\n\"1,5\",\"-2\",3\n\"1234,5\",5,6\n7,\"0,25\",9\n", NAMED},
    {"", " a , b\u00a0, y \n 1.5 , -2 ,3\n\"1,234.5\",\t5,6\n7, \"0.25\",9 \n", NAMED},
    {"", "\n\na,b,y,\n1.5,-2,3,\n,,,\n  \n1234.5,5,6,\n7,0.25,9,\n,,,\n\n", NAMED},
    {"", "sep=;\na;b;y\n1.5;-2;3\n1234.5;5;6\n7;0.25;9\n", NAMED},
    {"positive=b " LOGISTIC, "x;y\n1,5;b\n2,0;a\n", "x,|1.5 >1|2 >0|a"},
    {"", "a (m; s),\"b\nc\",y\n1,2,3\n", "a (m; s),b c,|1 2 >3|"},
    {"",
     "Gr\xf6\xdf"
     "e,\xc9t\xe9,y\n1,2,3\n",
     "Größe,été,|1 2 >3|"},
    {"", "a,b,y\n1,True,3\n2,false,4\n", "a,b,|1 1 >3|2 0 >4|"},
    /* What stands above the rows */
    {"", "My data\n\na,b,y\n" BODY, NAMED},
    {"", "My data,,\n,,\na,b,y\n" BODY, NAMED},
    {"", "Trial 7, site 3, May\n\na,b,y\n" BODY, NAMED},
    {"target=y", "Trial, site, month\na,b,y\n" BODY, NAMED},
    {"", "Year,2024\nRows,3,\nBy,lab\na,b,y\n" BODY, NAMED},
    {"", "# made, by, hand\n# 1,2\na,b,y\n1.5,-2,3\n# note\n1234.5,5,6\n7,0.25,9\n", NAMED},
    {"", "# a,b,y\n" BODY, NAMED},
    {"", "# a b y\n1.5 -2 3\n1234.5 5 6\n7 0.25 9\n", NAMED},
    {"", "inputs,,output\na,b,y\n" BODY, NAMED},
    {"", "a,b,y\nkg,m,s\n" BODY, "!f:2: column 1 (\"a\"): \"kg\""},
    {"", BODY, BARE},
    {"", "My data\n" BODY, BARE},
    {"", "0,1,2\n" BODY, "0,1,|" ROWS},
    {"", "0,1,2\n3,4,5\n", "|0 1 >2|3 4 >5|"},
    {"", "0,1,y\n" BODY, "0,1,|" ROWS},
    {"", "2019,2020,y\n" BODY, "!set cost.header"},
    {"header=yes", "2019,2020,y\n" BODY, "2019,2020,|" ROWS},
    {"header=yes", "10,20,30\n" BODY, "10,20,|" ROWS},
    {"target=y", "2019,2020,y\n" BODY, "2019,2020,|" ROWS},
    {"", "1,oops,3\n" BODY, "!f:1: cannot tell"},
    {"header=no", "1,oops,3\n" BODY, "!f:1: column 2"},
    {"header=no", "a,b,y\n" BODY, "!f:1: column 1"},
    {"", "1,NA,3\n" BODY, "!f:1: column 2"},
    {"", ",,3\n" BODY, "!f:1:"},
    {"", "1,2\n" BODY, "!f:1:"},
    /* Index columns */
    {"", ",a,b,y\n0,1.5,-2,3\n1,1234.5,5,6\n2,7,0.25,9\n", NAMED},
    {"", ",Unnamed: 0,a,b,y\n0,8,1.5,-2,3\n1,3,1234.5,5,6\n2,5,7,0.25,9\n", NAMED},
    {"", "\"\",\"a\",\"b\",\"y\"\n\"1\",1.5,-2,3\n\"2\",1234.5,5,6\n\"3\",7,0.25,9\n", NAMED},
    {"", "\"a\" \"b\" \"y\"\n\"4\" 1.5 -2 3\n\"9\" 1234.5 5 6\n\"2\" 7 0.25 9\n", NAMED},
    {"", ",0,1,2\n0,1.5,-2,3\n1,1234.5,5,6\n2,7,0.25,9\n", "0,1,|" ROWS},
    {"", ",b,y\n" BODY, "!a column has no name"},
    {"", "a,b\n" BODY, "!f:2: the row has 3 cells"},
    {"", ",a,y\n0,1,2\n1,3,4\nTotal,4,6\n", "!f:4: the last row"},
    /* Decimal marks */
    {"", "a;y\n1,234;1\n2,5;2\n", "a,|1.234 >1|2.5 >2|"},
    {"", "a;y\n1.234;1\n2,5;2\n", "a,|1234 >1|2.5 >2|"},
    {"", "a,y\n1.234,1\n", "a,|1.234 >1|"},
    {"", "a;y\n1,234;1\n", "!f:2: \"1,234\" may have"},
    {"", "a;y\n1.234;1\n", "!set cost.decimal"},
    {"decimal=comma", "a;y\n1,234;1\n", "a,|1.234 >1|"},
    {"", "a;y\n1,5;1\n2.5;2\n", "!one mark throughout"},
    {"", "a,y\n1,2\n1,5,2\n3,4\n", "!f:3: the row has 3 cells"},
    /* Gaps */
    {"", "a,b,y\n" BODY "1,,3\n", "!f:5: column 2 (\"b\"): the cell is empty"},
    {"", ",a,y\n0,1,2\n1,0x10,3\n", "!f:3: column 2 (\"a\")"},
    {"", "a,b,y\n" BODY "1,2\n", "!f:5: the row has 2 of 3"},
    {"", "a,b,y\n" BODY "1,2,1e200\n", "!too large"},
    {"", "a,b,y\n" BODY "1,\"2,3\n4,5,6\n", "!f:5: a quote"},
    {"ignore=n", "n,a,y\n\"two\nlines\",1,2\nx,?,3\n", "!f:4: column 2"},
    {"missing=drop", "a,b,y\n#N/A,1,2\n" BODY "1,x,3\n1,2,\n4\n", NAMED " 4 dropped"},
    {"missing=drop", "a,b,y\nx,1,2\n", "!no row is complete"},
    {"", "a,b,y\n", "!no rows"},
    {"", "", "!is empty"},
    /* Choosing columns */
    {"target=Y", "y,a\n1,2\n", "a,|2 >1|"},
    {"target=1", "1,2\n3,4\n", "|2 >1|4 >3|"},
    {"target=y", BODY, "!has no header"},
    {"target=yy", "a,b,y\n" BODY, "!the nearest is \"y\""},
    {"columns=B,a", "a,n,b,y\n1,x,2,3\n", "b,a,|2 1 >3|"},
    {"columns=c", "a,b,y\n" BODY, "!no column \"c\""},
    {"ignore=NOTE,absent", "a,y,note\n1,2,\n3,4,x\n", "a,|1 >2|3 >4|"},
    {"ignore=id", BODY, "!has no header"},
    {"", "a,A,y\n" BODY, "!two columns named"},
    {"", "y,a,Y\n" BODY, "!two columns named"},
    /* Labels */
    {LOGISTIC, "a,y\n1,1.0\n2,0\n3,1\n", "a,|1 >1|2 >0|3 >1|0"},
    {LOGISTIC, "a,y\n1,-1\n2,+1\n", "a,|1 >0|2 >1|0"},
    {LOGISTIC, "a,y\n1,TRUE\n2,false\n3,True\n", "a,|1 >1|2 >0|3 >1|0"},
    {LOGISTIC, "a,y\n1,no\n", "a,|1 >0|0"},
    {LOGISTIC, "a,y\n1,1\n", "a,|1 >1|"},
    {LOGISTIC " positive=false", "a,y\n1,0\n2,1\n", "a,|1 >1|2 >0|1"},
    {LOGISTIC " positive=ÉTÉ", "a,y\n1,été\n2,Hiver\n3,HIVER\n", "a,|1 >1|2 >0|3 >0|hiver"},
    {LOGISTIC " positive=sick", "a,y\n1,well\n", "a,|1 >0|well"},
    {LOGISTIC " positive=sick target=y", "well,1\nsick,2\n", "|1 >0|2 >1|well"},
    {LOGISTIC " positive=sick missing=drop", "a,y\n1,NA\n2,none\n", "a,|2 >0|none 1 dropped"},
    {LOGISTIC " positive=sick", "a,y\n1,well\n2,\n", "!f:3: column 2"},
    {LOGISTIC, "a,y\n1,well\n", "!set cost.positive"},
    {LOGISTIC " positive=sik", "a,y\n1,well\n2,sick\n", "!both differ"},
    {LOGISTIC, "a,y\n1,1\n2,0\n3,-1\n", "!f:4: a third label"},
    {LOGISTIC " missing=drop", "a,y\n1,1\n2,0\n3,2\n", "!f:4: a third label"},
};

static void render(const dataset *data, base_buffer *out)
{
    for (size_t j = 0; j < data->names.count; j++)
        base_printf(out, "%s,", data->names.items[j]);
    base_printf(out, "|");
    for (size_t i = 0; i < data->rows; i++) {
        for (size_t j = 0; j < data->width; j++)
            base_printf(out, "%.15g ", data->features[i * data->width + j]);
        base_printf(out, ">%.17g|", data->targets[i]);
    }
    if (label_negative(&data->labels))
        base_printf(out, "%s", label_negative(&data->labels));
    if (data->dropped)
        base_printf(out, " %zu dropped", data->dropped);
}

static config settings_from(const char *words)
{
    const char *settings[8] = {"cost.intercept=no"};
    size_t count = 1;
    for (size_t size; (size = strcspn(words, " ")); words += size + (words[size] != '\0'))
        settings[count++] = sandbox_text("cost.%.*s", (int)size, words);
    config given;
    qudrc_error error = {0};
    ck_assert_msg(config_from_settings(&given, settings, count, &error), "%s", error.message);
    return given;
}

START_TEST(a_table_is_read_or_refused)
{
    const char *expected = cases[_i][2];
    config given = settings_from(cases[_i][0]);
    table_options options = config_table_options(&given.cost);
    base_buffer text = {0}, found = {0};
    base_printf(&text, "%s", cases[_i][1]);
    table from = {0};
    dataset data = {0};
    qudrc_error error;
    if (text_decode("f", &text, &error) && table_parse(&from, "f", text.data, &options, &error) &&
        dataset_take(&data, &from, &given.cost, &error))
        render(&data, &found);
    else
        base_printf(&found, "!%s", error.message);
    bool right = *expected == '!' ? found.data[0] == '!' && strstr(found.data, expected + 1)
                                  : strcmp(found.data, expected) == 0;
    ck_assert_msg(right, "%s\ngave %s\nnot  %s", cases[_i][1], found.data, expected);
    dataset_free(&data);
    table_free(&from);
    config_free(&given);
    base_buffer_free(&text);
    base_buffer_free(&found);
}
END_TEST

START_TEST(a_table_is_sorted_and_written_clean)
{
    table from;
    qudrc_error error;
    ck_assert(table_parse(&from, "f", "Title\n;=a;n, \"m\";y\n0;0,1;@x;b\n1;1e3;;A\n2;-2;1.5;7\n",
                          &(table_options){0}, &error));
    size_t rows[] = {0, 1, 2}, size = 0;
    table_sort_rows(&from, 2, rows, 3);
    char *text = NULL;
    FILE *out = open_memstream(&text, &size);
    table_write(&from, rows, 3, out);
    fclose(out);
    ck_assert_str_eq(text, "\" =a\",\"n, \"\"m\"\"\",y\n-2,\"'1.5\",7\n1000,NA,A\n0.1,\" @x\",b\n");
    free(text);
    table_free(&from);
}
END_TEST

START_TEST(numbers_agree_with_strtod_and_printf)
{
    uint64_t random = 1;
    for (int i = 0; i < 300000; i++) {
        double value =
            ldexp(base_random_unit(&random) - 0.5, (int)base_random_below(&random, 160) - 80);
        /* Halfway between two doubles is where rounding twice would show. */
        long double near = i % 2 ? value : ((long double)value + nextafter(value, 0)) / 2;
        int digits = (int)base_random_below(&random, 22);
        char text[80];
        snprintf(text, sizeof text, i % 3 ? "%.*Le" : "%.*Lf", digits, near);
        if (!number_parse(text, &value) || value != strtod(text, NULL))
            ck_abort_msg("%s was read as %.17g", text, value);
        char written[NUMBER_TEXT_BYTES];
        number_format(value, written);
        snprintf(text, sizeof text, "%.15g", value);
        if (strtod(written, NULL) != value ||
            (strtod(text, NULL) == value && strcmp(text, written) != 0))
            ck_abort_msg("%.17g was written as %s", value, written);
    }
}
END_TEST

Suite *test_suite(void)
{
    TCase *tests = NULL;
    Suite *suite = suite_with_case("table", &tests);
    tcase_add_loop_test(tests, a_table_is_read_or_refused, 0, BASE_COUNT(cases));
    tcase_add_test(tests, a_table_is_sorted_and_written_clean);
    tcase_add_test(tests, numbers_agree_with_strtod_and_printf);
    return suite;
}

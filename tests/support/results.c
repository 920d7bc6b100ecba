#include "tests/support/results.h"

#include "tools/qudrc/sweep/ledger.h"

#include <check.h>
#include <math.h>

const char *results_folder(void)
{
    return sandbox_path("a \"sweep\", $HOME");
}

program *results_start(const char *const *options)
{
    return program_start(program_join(WORDS("qudrc", "sweep", results_folder()), options), NULL);
}

static const json_t *read_rows(void)
{
    qudrc_error error;
    json_t *rows = ledger_read(sandbox_text("%s/results.csv", results_folder()), &error);
    ck_assert_msg(rows, "%s", error.message);
    return program_keep(rows);
}

size_t results_count(void)
{
    return json_array_size(read_rows());
}

const char *results_text(size_t row, const char *column)
{
    const json_t *cell = json_object_get(json_array_get(read_rows(), row), column);
    ck_assert_msg(cell, "the results have no %s in row %zu", column, row);
    return json_string_value(cell);
}

double results_number(size_t row, const char *column)
{
    const char *text = results_text(row, column);
    return *text ? strtod(text, NULL) : NAN;
}

const char *results_file(size_t row, const char *ending)
{
    return sandbox_text("%s/runs/%s.%s", results_folder(), results_text(row, "run"), ending);
}

void results_expect_loss(size_t row, double loss, double burst)
{
    double offered = results_number(row, "offered");
    double deviation = sqrt(loss * (1 - loss) * (2 * burst - 1) / offered);
    ck_assert_double_gt(offered, 0);
    ck_assert_double_eq_tol(results_number(row, "observed_loss"), loss, 6 * deviation + 1e-6);
}

/* Each test program defines test_suite(); main runs it from the repository's root. */
#ifndef QUDRC_TESTS_SUITE_H
#define QUDRC_TESTS_SUITE_H

#include <check.h>

Suite *test_suite(void);

/* A suite of one case, whose time limit only catches hangs. Add tests to *tests. */
Suite *suite_with_case(const char *name, TCase **tests);

#endif

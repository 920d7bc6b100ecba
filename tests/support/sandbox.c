#include "tests/support/sandbox.h"

#include "daemon/text/text.h"

#include <check.h>
#include <errno.h>
#include <ftw.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { NAP_US = 5000, MOST_NAPS = 24000, OPEN_FOLDERS = 16 };

static char folder[] = "/tmp/qudrc-test-XXXXXX";
static pid_t folder_owner;
static text_list kept;

static const char *keep(const char *text)
{
    text_list_add(&kept, text);
    return kept.items[kept.count - 1];
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *walk)
{
    (void)info, (void)kind, (void)walk;
    remove(path);
    return 0;
}

/* A failed assertion leaves by _exit, and so leaves the folder to look into. */
static void remove_folder(void)
{
    if (folder_owner == getpid())
        nftw(folder, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS);
}

static const char *format_after(const char *start, const char *format, va_list arguments)
{
    char *end = NULL;
    ck_assert_int_ge(vasprintf(&end, format, arguments), 0);
    base_buffer whole = {0};
    base_printf(&whole, "%s%s%s", start, *start ? "/" : "", end);
    const char *text = keep(base_text(&whole));
    base_buffer_free(&whole);
    free(end);
    return text;
}

const char *sandbox_text(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    const char *text = format_after("", format, arguments);
    va_end(arguments);
    return text;
}

const char *sandbox_path(const char *format, ...)
{
    if (!folder_owner) {
        ck_assert_ptr_nonnull(mkdtemp(folder));
        folder_owner = getpid();
        atexit(remove_folder);
    }
    va_list arguments;
    va_start(arguments, format);
    const char *path = format_after(folder, format, arguments);
    va_end(arguments);
    return path;
}

const char *sandbox_write(const char *path, const char *text)
{
    FILE *file = fopen(path, "we");
    ck_assert_msg(file, "cannot write %s: %s", path, strerror(errno));
    fputs(text, file);
    ck_assert_int_eq(fclose(file), 0);
    return path;
}

const char *sandbox_read(const char *path)
{
    FILE *file = fopen(path, "re");
    ck_assert_msg(file, "cannot read %s: %s", path, strerror(errno));
    char *bytes = NULL;
    size_t capacity = 0;
    const char *text = keep(getdelim(&bytes, &capacity, '\0', file) > 0 ? bytes : "");
    free(bytes);
    fclose(file);
    return text;
}

bool sandbox_exists(const char *path)
{
    return access(path, F_OK) == 0;
}

size_t sandbox_count(const char *text, const char *part)
{
    size_t count = 0;
    for (; (text = strstr(text, part)); text += strlen(part))
        count++;
    return count;
}

void sandbox_assert_contains(const char *text, const char *part, const char *file, int line)
{
    ck_assert_msg(strstr(text, part), "%s:%d: no \"%s\" in: %.1500s", file, line, part, text);
}

void sandbox_nap(unsigned *naps, const char *awaited)
{
    ck_assert_msg(++*naps < MOST_NAPS, "waited in vain for %s; see %s", awaited, folder);
    usleep(NAP_US);
}

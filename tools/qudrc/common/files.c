#include "tools/qudrc/common/files.h"

#include <errno.h>
#include <ftw.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

enum { OPEN_FOLDERS = 8, BLOCK_BYTES = 65536 };

char *files_format(const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        abort();
    return text;
}

char *files_path(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *path = files_format(format, arguments);
    va_end(arguments);
    return path;
}

bool files_is_folder(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 && S_ISDIR(info.st_mode);
}

bool files_make_folder(const char *path, qudrc_error *error)
{
    char *partial = files_path("%s/", path);
    bool ok = true;
    for (char *end = strchr(partial + 1, '/'); ok && end; end = strchr(end + 1, '/')) {
        *end = '\0';
        ok = files_is_folder(partial) || mkdir(partial, 0777) == 0 ||
             qudrc_fail(error, "cannot make the folder %s: %s", partial, strerror(errno));
        *end = '/';
    }
    free(partial);
    return ok;
}

static int remove_entry(const char *path, const struct stat *info, int kind, struct FTW *place)
{
    (void)info, (void)kind, (void)place;
    return remove(path);
}

void files_remove_folder(const char *path)
{
    nftw(path, remove_entry, OPEN_FOLDERS, FTW_DEPTH | FTW_PHYS | FTW_MOUNT);
}

bool files_replace(const char *path, const base_buffer *content, qudrc_error *error)
{
    char *draft = files_path("%s.%ld.part", path, (long)getpid());
    FILE *file = fopen(draft, "wxe");
    bool ok = file && fwrite(base_text(content), 1, content->size, file) == content->size;
    ok = file && fclose(file) == 0 && ok && rename(draft, path) == 0;
    if (!ok)
        qudrc_fail(error, "cannot write %s: %s", path, strerror(errno));
    if (!ok && file)
        unlink(draft);
    free(draft);
    return ok;
}

uint64_t files_digest(uint64_t digest, const char *path)
{
    struct stat info;
    FILE *file = path && stat(path, &info) == 0 && S_ISREG(info.st_mode) ? fopen(path, "re") : NULL;
    char block[BLOCK_BYTES];
    for (size_t size; file && (size = fread(block, 1, sizeof block, file)) > 0;)
        digest = base_mix(digest) ^ base_hash(block, size);
    if (file)
        fclose(file);
    return digest;
}

void files_allow_many(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = BASE_MAX(limit.rlim_cur, BASE_MIN(limit.rlim_max, 3 * QUDRC_MAX_NODES));
    (void)setrlimit(RLIMIT_NOFILE, &limit);
}

/* From a file's bytes to UTF-8 with "\n" line ends. */
#include "daemon/system/memory.h"
#include "daemon/text/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { READ_BYTES = 1 << 16, PIECE_BYTES = 4 << 20, END_OF_FILE_MARK = 0x1a };

static bool starts_with(const base_buffer *text, const char *bytes, size_t size)
{
    return text->size >= size && memcmp(text->data, bytes, size) == 0;
}

static void replace(base_buffer *text, base_buffer with)
{
    base_append(&with, "", 0);
    base_buffer_free(text);
    *text = with;
}

/* By the byte-order mark, or else by the zeros around a first character that is ASCII. */
static const char *wide_encoding(const base_buffer *text)
{
    if (starts_with(text, "\xff\xfe\0\0", 4))
        return "UTF-32LE";
    if (starts_with(text, "\0\0\xfe\xff", 4))
        return "UTF-32BE";
    if (starts_with(text, "\xff\xfe", 2))
        return "UTF-16LE";
    if (starts_with(text, "\xfe\xff", 2))
        return "UTF-16BE";
    const char *c = text->data;
    if (text->size >= 4 && c[0] && !c[1] && c[2] && !c[3])
        return "UTF-16LE";
    if (text->size >= 4 && !c[0] && c[1] && !c[2] && c[3])
        return "UTF-16BE";
    return NULL;
}

static bool append_converted(base_buffer *out, const char *encoding, char *bytes, size_t size)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return false;
    bool ok = true;
    while (ok && size) {
        size_t room = BASE_MIN(size, (size_t)READ_BYTES) + 4;
        char *end = base_reserve(out, room);
        ok = iconv(converter, &bytes, &size, &end, &room) != (size_t)-1 || errno == E2BIG;
        out->size = (size_t)(end - out->data);
    }
    iconv_close(converter);
    return ok;
}

static size_t ascii_run(const char *bytes, size_t size)
{
    size_t at = 0;
    for (uint64_t words[4]; size - at >= sizeof words; at += sizeof words) {
        memcpy(words, bytes + at, sizeof words);
        if ((words[0] | words[1] | words[2] | words[3]) & UINT64_C(0x8080808080808080))
            break;
    }
    while (at < size && (unsigned char)bytes[at] < 0x80)
        at++;
    return at;
}

static size_t utf8_run(const char *bytes, size_t size)
{
    size_t at = ascii_run(bytes, size);
    uint32_t code = 0;
    for (size_t length; at < size && (length = text_character(bytes + at, &code));) {
        at += length;
        at += ascii_run(bytes + at, size - at);
    }
    return at;
}

/* Bytes that are not UTF-8 are Windows-1252, so a file that was edited in both also reads. */
static void mend_utf8(base_buffer *text)
{
    if (utf8_run(text->data, text->size) == text->size)
        return;
    base_buffer mended = {0}, letters[128] = {{0}};
    for (size_t at = 0; at < text->size; at++) {
        size_t run = utf8_run(text->data + at, text->size - at);
        base_append(&mended, text->data + at, run);
        at += run;
        if (at == text->size)
            break;
        base_buffer *letter = &letters[text->data[at] & 0x7f];
        if (!letter->size && !append_converted(letter, "WINDOWS-1252", text->data + at, 1))
            base_printf(letter, "\xef\xbf\xbd");
        base_append(&mended, letter->data, letter->size);
    }
    for (size_t i = 0; i < BASE_COUNT(letters); i++)
        base_buffer_free(&letters[i]);
    replace(text, mended);
}

/* "\r\r\n" is what Python's csv module writes on Windows when newline="" was forgotten. */
static void tidy(base_buffer *text)
{
    const char *in = text->data, *end = text->data + text->size;
    char *out = text->data;
    while (strncmp(in, "\xef\xbb\xbf", 3) == 0)
        in += 3;
    if (end > in && end[-1] == END_OF_FILE_MARK)
        end--;
    while (in < end) {
        const char *stop = memchr(in, '\r', (size_t)(end - in));
        size_t run = (size_t)((stop ? stop : end) - in);
        if (out != in)
            memmove(out, in, run);
        out += run;
        if (!stop)
            break;
        in = stop + (strncmp(stop, "\r\r\n", 3) == 0 ? 3 : stop[1] == '\n' ? 2 : 1);
        *out++ = '\n';
    }
    *out = '\0';
    text->size = (size_t)(out - text->data);
}

static bool decode(const char *path, base_buffer *text, qudrc_error *error)
{
    if (starts_with(text, "PK\3\4", 4) || starts_with(text, "\xd0\xcf\x11\xe0", 4))
        return qudrc_fail(error, "%s is a workbook or a zip archive: save it as CSV", path);
    if (starts_with(text, "\x1f\x8b", 2))
        return qudrc_fail(error, "%s is compressed: unpack it with gunzip", path);
    const char *encoding = wide_encoding(text);
    if (encoding) {
        base_buffer narrow = {0};
        bool ok = append_converted(&narrow, encoding, text->data, text->size);
        replace(text, narrow);
        if (!ok)
            return qudrc_fail(error, "%s starts as %s but is damaged: save it again as UTF-8", path,
                              encoding);
    }
    if (strlen(text->data) != text->size)
        return qudrc_fail(error, "%s is not text (it has a NUL byte): save it as UTF-8 text", path);
    mend_utf8(text);
    tidy(text);
    return true;
}

bool text_decode(const char *path, base_buffer *text, qudrc_error *error)
{
    base_append(text, "", 0);
    bool ok = decode(path, text, error);
    if (!ok)
        base_buffer_free(text);
    return ok;
}

/* Moves *start, the start of a line, as far on as it can. False at a line that is too long. */
static bool pass_lines(const base_buffer *text, size_t longest, size_t *start)
{
    while (text->size - *start > longest) {
        const char *from = text->data + *start, *end = memrchr(from, '\n', longest + 1);
        end = end ? end : memrchr(from, '\r', longest + 1);
        if (!end)
            return false;
        *start = (size_t)(end + 1 - text->data);
    }
    return true;
}

typedef struct {
    size_t line, file;
} limits;

/* Sets errno on failure: E2BIG for a line that is too long, EFBIG for a file. */
static bool read_all(int file, limits most, base_buffer *text)
{
    struct stat status;
    if (fstat(file, &status) != 0)
        return false;
    if (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode)) {
        errno = EINVAL;
        return false;
    }
    errno = most.file < SIZE_MAX ? EFBIG : ENOMEM;
    if ((uint64_t)status.st_size > BASE_MIN(most.file, SIZE_MAX / 2))
        return false;
    text->capacity = (size_t)status.st_size + 2;
    text->data = memory_large(text->capacity, 1);
    for (size_t line = 0; text->data;) {
        char *end = base_reserve(text, 1);
        ssize_t got =
            read(file, end, BASE_MIN(text->capacity - text->size - 1, (size_t)PIECE_BYTES));
        if (got == 0)
            return true;
        if (got < 0 && errno != EINTR)
            return false;
        text->size += (size_t)BASE_MAX(got, 0);
        errno = text->size > most.file ? EFBIG : E2BIG;
        if (text->size > most.file || !pass_lines(text, most.line, &line))
            return false;
    }
    return false;
}

static bool read_within(const char *path, limits most, base_buffer *text, qudrc_error *error)
{
    int file = open(path, O_RDONLY | O_CLOEXEC);
    bool ok = file >= 0 && read_all(file, most, text);
    if (!ok && errno == E2BIG)
        qudrc_fail(error,
                   "%s has a line of more than the limit of %zu MiB: check the file's line ends",
                   path, most.line >> 20);
    else if (!ok && errno == EFBIG)
        qudrc_fail(error, "%s is larger than the limit of %zu MiB: check that it is the right file",
                   path, most.file >> 20);
    else if (!ok)
        qudrc_fail(error, "cannot read %s: %s", path,
                   errno == EINVAL ? "it is a device, not a file" : strerror(errno));
    if (!ok)
        base_buffer_free(text);
    if (file >= 0)
        close(file);
    return ok && text_decode(path, text, error);
}

bool text_read(const char *path, base_buffer *text, qudrc_error *error)
{
    return read_within(path, (limits){SIZE_MAX, SIZE_MAX}, text, error);
}

bool text_read_lines(const char *path, size_t longest, base_buffer *text, qudrc_error *error)
{
    return read_within(path, (limits){longest, SIZE_MAX}, text, error);
}

bool text_read_at_most(const char *path, size_t most_bytes, base_buffer *text, qudrc_error *error)
{
    return read_within(path, (limits){SIZE_MAX, most_bytes}, text, error);
}

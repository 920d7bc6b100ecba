#include "daemon/config/key.h"

#include "daemon/text/text.h"

#include <sodium.h>
#include <string.h>
#include <sys/stat.h>

enum { LARGEST_KEY_FILE = 4096 };

static bool decode(char *text, uint8_t key[QUDRC_KEY_BYTES])
{
    const char *digits = text_trim(text);
    size_t size = 0;
    return sodium_base642bin(key, QUDRC_KEY_BYTES, digits, strlen(digits), NULL, &size, NULL,
                             sodium_base64_VARIANT_ORIGINAL) == 0 &&
           size == QUDRC_KEY_BYTES;
}

bool key_read(const char *path, uint8_t key[QUDRC_KEY_BYTES], qudrc_error *error)
{
    struct stat status = {0};
    bool regular = stat(path, &status) == 0 && S_ISREG(status.st_mode);
    base_buffer text = {0};
    qudrc_error cause;
    if (status.st_size <= LARGEST_KEY_FILE && !text_read(path, &text, &cause))
        return qudrc_fail(error,
                          "node.key_file: %s. Give every node a copy of one key from "
                          "`qudrc keygen`, readable by the daemon's user",
                          cause.message);
    bool ok = text.data && decode(text.data, key);
    if (text.data)
        sodium_memzero(text.data, text.size);
    base_buffer_free(&text);
    if (!ok)
        return qudrc_fail(error,
                          "node.key_file: %s is not a key (%d characters of base64): copy the "
                          "cluster's key there, or make one with `qudrc keygen`",
                          path, KEY_TEXT_BYTES - 1);
    if (regular && (status.st_mode & (S_IROTH | S_IWOTH)))
        text_warn("other users can read the key %s: chmod 600 it", path);
    return true;
}

void key_generate(char text[KEY_TEXT_BYTES])
{
    uint8_t key[QUDRC_KEY_BYTES];
    randombytes_buf(key, sizeof key);
    sodium_bin2base64(text, KEY_TEXT_BYTES, key, sizeof key, sodium_base64_VARIANT_ORIGINAL);
    sodium_memzero(key, sizeof key);
}

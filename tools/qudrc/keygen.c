#include "daemon/config/key.h"
#include "tools/qudrc/common/command.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

static int run(int argc, char **argv)
{
    if (argc > 1)
        return command_fail("'%s' is one argument too many; use `qudrc keygen > FILE`", argv[1]);
    /* The shell has made the file under the user's umask, which is seldom meant for secrets. */
    struct stat info;
    if (fstat(STDOUT_FILENO, &info) == 0 && S_ISREG(info.st_mode) && info.st_size == 0 &&
        (info.st_mode & (S_IRWXG | S_IRWXO)) && fchmod(STDOUT_FILENO, info.st_mode & S_IRWXU) != 0)
        fputs("qudrc keygen: warning: others can read the file; chmod 600 it\n", stderr);
    char text[KEY_TEXT_BYTES];
    key_generate(text);
    puts(text);
    return 0;
}

const command keygen_command = {
    .name = "keygen",
    .purpose = "print a new key",
    .usage = "> FILE",
    .help =
        "Prints a new random key. Every node of a cluster needs the same one, in the file that\n"
        "node.key_file names. A new FILE is made readable by its owner only.\n",
    .run = run,
};

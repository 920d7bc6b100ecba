#include "daemon/state/store.h"

#include "daemon/system/clock.h"
#include "daemon/system/log.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LARGEST_FILE = 256 << 20, LONGEST_NAME = 64 };

static const char *const file_names[STORE_FILES] = {"checkpoint.json", "model.json", "result.json"};

typedef struct {
    bool wanted;
    bool untouchable; /* not ours, and it could not be set aside */
    json_t *content;
} order;

struct store {
    char *path;
    int folder;
    int last_failure; /* the writer's */
    uv_thread_t writer;
    uv_mutex_t lock; /* over all below */
    uv_cond_t changed;
    order orders[STORE_FILES];
    bool writing, closing;
};

/* These return 0 or an errno. */
static int write_all(int file, const base_buffer *bytes)
{
    for (size_t done = 0; done < bytes->size;) {
        ssize_t written = write(file, bytes->data + done, bytes->size - done);
        if (written < 0 && errno != EINTR)
            return errno;
        done += written > 0 ? (size_t)written : 0;
    }
    return fsync(file) == 0 ? 0 : errno;
}

static int replace_file(int folder, const char *name, const base_buffer *bytes)
{
    char draft[LONGEST_NAME];
    snprintf(draft, sizeof draft, ".%s.new", name);
    unlinkat(folder, draft, 0);
    int file = openat(folder, draft, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (file < 0)
        return errno;
    int cause = write_all(file, bytes);
    close(file);
    if (!cause && renameat(folder, draft, folder, name) != 0)
        cause = errno;
    if (cause)
        unlinkat(folder, draft, 0);
    else
        (void)fsync(folder);
    return cause;
}

static void carry_out(store *self, const char *name, json_t *content)
{
    if (!content) {
        unlinkat(self->folder, name, 0);
        return;
    }
    char *text = json_dumps(content, JSON_COMPACT | JSON_REAL_PRECISION(17));
    json_decref(content);
    base_buffer bytes = {0};
    if (text)
        checkpoint_seal(text, strlen(text), &bytes);
    int cause = text ? replace_file(self->folder, name, &bytes) : ENOMEM;
    if (cause && cause != self->last_failure)
        log_warning("cannot write %s/%s: %s; the solve goes on without it", self->path, name,
                    strerror(cause));
    self->last_failure = cause;
    base_buffer_free(&bytes);
    free(text);
}

static order *next_order(store *self)
{
    for (size_t i = 0; i < STORE_FILES; i++)
        if (self->orders[i].wanted)
            return &self->orders[i];
    return NULL;
}

static void run_writer(void *argument)
{
    store *self = argument;
    uv_mutex_lock(&self->lock);
    for (order *next = next_order(self); next || !self->closing; next = next_order(self)) {
        if (!next) {
            uv_cond_wait(&self->changed, &self->lock);
            continue;
        }
        json_t *content = next->content;
        *next = (order){0};
        self->writing = true;
        uv_mutex_unlock(&self->lock);
        carry_out(self, file_names[next - self->orders], content);
        uv_mutex_lock(&self->lock);
        self->writing = false;
        uv_cond_broadcast(&self->changed);
    }
    uv_mutex_unlock(&self->lock);
}

/* The descriptor, or -1 with errno set. */
static int make_folder(const char *path)
{
    char *part = base_copy_text(path);
    for (char *slash = strchr(part, '/'); slash; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        (void)mkdir(part, 0777);
        *slash = '/';
    }
    free(part);
    if (mkdir(path, 0700) != 0 && errno != EEXIST)
        return -1;
    return open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
}

store *store_open(const char *folder, qudrc_error *error)
{
    int descriptor = make_folder(folder);
    if (descriptor < 0 && (errno == ENOSPC || errno == EDQUOT || errno == EROFS)) {
        log_warning("cannot make %s: %s; the solve goes on without it", folder, strerror(errno));
    } else if (descriptor < 0) {
        qudrc_fail(error, "node.state_dir: cannot use %s as a folder: %s", folder, strerror(errno));
        return NULL;
    } else if (flock(descriptor, LOCK_EX | LOCK_NB) != 0 && errno == EWOULDBLOCK) {
        qudrc_fail(error, "node.state_dir: another daemon uses %s; give each node its own", folder);
        close(descriptor);
        return NULL;
    }
    store *self = base_alloc(1, sizeof *self);
    self->path = base_copy_text(folder);
    self->folder = descriptor;
    for (size_t i = 0; i < STORE_FILES; i++)
        self->orders[i].untouchable = descriptor < 0;
    bool started = uv_mutex_init(&self->lock) == 0 && uv_cond_init(&self->changed) == 0 &&
                   uv_thread_create(&self->writer, run_writer, self) == 0;
    if (!started)
        base_out_of_memory();
    return self;
}

void store_set_aside(store *self, store_file file, checkpoint_verdict why)
{
    static const struct {
        const char *suffix, *phrase;
    } verdicts[] = {
        [CHECKPOINT_DAMAGED] = {"damaged", "is damaged or unreadable"},
        [CHECKPOINT_OTHER_VERSION] = {"foreign", "is in another version's format"},
        [CHECKPOINT_FOREIGN] = {"foreign", "is foreign: of another node or another key"},
        [CHECKPOINT_STALE] = {"stale", "is stale: of other data or settings"},
    };
    const char *name = file_names[file];
    char fresh[LONGEST_NAME];
    struct stat info;
    unsigned number = 0;
    do
        snprintf(fresh, sizeof fresh, "%s.%s-%u", name, verdicts[why].suffix, ++number);
    while (fstatat(self->folder, fresh, &info, AT_SYMLINK_NOFOLLOW) == 0);

    if (renameat(self->folder, name, self->folder, fresh) == 0) {
        log_warning("%s/%s %s; set aside as %s", self->path, name, verdicts[why].phrase, fresh);
        return;
    }
    log_warning("%s/%s %s, and cannot be set aside (%s); it is neither used nor replaced",
                self->path, name, verdicts[why].phrase, strerror(errno));
    uv_mutex_lock(&self->lock);
    self->orders[file].untouchable = true;
    uv_mutex_unlock(&self->lock);
}

json_t *store_read(store *self, store_file file, const checkpoint_owner *owner)
{
    struct stat info;
    if (fstatat(self->folder, file_names[file], &info, 0) != 0)
        return NULL;
    json_t *content = NULL;
    checkpoint_verdict verdict = CHECKPOINT_DAMAGED;
    int descriptor = S_ISREG(info.st_mode) && info.st_size <= LARGEST_FILE
                         ? openat(self->folder, file_names[file], O_RDONLY | O_CLOEXEC)
                         : -1;
    if (descriptor >= 0) {
        char *bytes = base_alloc((size_t)info.st_size, 1);
        if (read(descriptor, bytes, (size_t)info.st_size) == info.st_size)
            verdict = checkpoint_open(bytes, (size_t)info.st_size, owner, &content);
        free(bytes);
        close(descriptor);
    }
    if (verdict != CHECKPOINT_GOOD && !(file == STORE_MODEL && verdict == CHECKPOINT_STALE))
        store_set_aside(self, file, verdict);
    return content;
}

void store_write(store *self, store_file file, json_t *content)
{
    uv_mutex_lock(&self->lock);
    order *slot = &self->orders[file];
    json_decref(slot->untouchable ? content : slot->content);
    if (!slot->untouchable)
        *slot = (order){.wanted = true, .content = content};
    uv_cond_broadcast(&self->changed);
    uv_mutex_unlock(&self->lock);
}

bool store_wait(store *self, uint64_t most_us)
{
    uint64_t now_us = clock_now_us();
    uint64_t deadline_us = now_us + most_us;
    uv_mutex_lock(&self->lock);
    for (; (self->writing || next_order(self)) && now_us < deadline_us; now_us = clock_now_us())
        (void)uv_cond_timedwait(&self->changed, &self->lock, (deadline_us - now_us) * 1000);
    bool done = !self->writing && !next_order(self);
    uv_mutex_unlock(&self->lock);
    return done;
}

void store_close(store *self)
{
    if (!self)
        return;
    uv_mutex_lock(&self->lock);
    self->closing = true;
    uv_cond_broadcast(&self->changed);
    uv_mutex_unlock(&self->lock);
    uv_thread_join(&self->writer);
    uv_cond_destroy(&self->changed);
    uv_mutex_destroy(&self->lock);
    if (self->folder >= 0)
        close(self->folder);
    free(self->path);
    free(self);
}

/* The harness's part for Linux. Each test, and each peer, is a forked child. */

#include <dirent.h>
#include <ftw.h>
#include <poll.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <sys/stat.h>
#include <sys/wait.h>

void nap(void) { usleep(200); }

static int count_entries(const char *path) {
    DIR *directory = opendir(path);
    CHECK(directory);
    int count = 0;
    for (struct dirent *entry; (entry = readdir(directory));) count += entry->d_name[0] != '.';
    closedir(directory);
    return count;
}

int count_threads(void) { return count_entries("/proc/self/task"); }

bool is_readable(int fd, int64_t timeout_ns) {
    struct pollfd wanted = {fd, POLLIN, 0};
    return poll(&wanted, 1, (int)(timeout_ns / MILLISECOND)) == 1 && wanted.revents == POLLIN;
}

int usable_core(void) { return sched_getcpu(); }

size_t stack_size(void) {
    pthread_attr_t attributes;
    size_t size = 0;
    CHECK(pthread_getattr_np(pthread_self(), &attributes) == 0 && pthread_attr_getstacksize(&attributes, &size) == 0);
    pthread_attr_destroy(&attributes);
    return size;
}

void check_thread(const char *name, int core) {
    char found[16];
    cpu_set_t cores;
    CHECK_EQUAL(pthread_getname_np(pthread_self(), found, sizeof found), 0);
    CHECK_TEXT(found, name);
    CHECK_EQUAL(sched_getaffinity(0, sizeof cores, &cores), 0);
    CHECK(CPU_COUNT(&cores) == 1 && CPU_ISSET(core, &cores));
}

intptr_t start_peer(struct disruptor_ring *ring, uint64_t number, const char *stage) {
    int ready[2];
    char byte = 0;
    CHECK_EQUAL(pipe(ready), 0);
    pid_t child = fork();
    if (child == 0) {
        act_as_peer(ring, number, stage);
        CHECK_EQUAL(write(ready[1], &byte, 1), 1);
        alarm(60); /* In case the test fails before it kills this process. */
        for (;;) pause();
    }
    close(ready[1]);
    CHECK_EQUAL(read(ready[0], &byte, 1), 1);
    close(ready[0]);
    return child;
}

void kill_peer(intptr_t peer) { CHECK(kill((pid_t)peer, SIGKILL) == 0 && waitpid((pid_t)peer, NULL, 0) == peer); }

/* One bit for each signal that is handled, ignored or blocked. */
static uint64_t touched_signals(void) {
    uint64_t touched = 0;
    sigset_t blocked;
    pthread_sigmask(SIG_BLOCK, NULL, &blocked);
    for (int number = 1; number < 64; number++) {
        struct sigaction action;
        bool handled = sigaction(number, NULL, &action) == 0 && action.sa_handler != SIG_DFL;
        touched |= (uint64_t)(handled || sigismember(&blocked, number) == 1) << number;
    }
    return touched;
}

static void run_politely(const struct test *test) {
    int descriptors = count_entries("/proc/self/fd");
    uint64_t signals = touched_signals();
    alarm(DEADLINE_SECONDS);
    test->body();
    /* A thread that has been joined stays listed for a moment. */
    AWAIT(count_threads() == 1);
    CHECK_EQUAL(count_entries("/proc/self/fd"), descriptors);
    CHECK_EQUAL(touched_signals(), signals);
}

static int remove_entry(const char *path, const struct stat *about, int kind, struct FTW *where) {
    (void)about, (void)kind, (void)where;
    return remove(path);
}

static bool passes(const struct test *test) {
    char directory[] = "/tmp/disruptor-test-XXXXXX";
    int output[2], status;
    CHECK(mkdtemp(directory) && pipe(output) == 0);
    fflush(stdout);
    pid_t child = fork();
    CHECK(child >= 0);
    if (child == 0) {
        dup2(output[1], STDOUT_FILENO);
        dup2(output[1], STDERR_FILENO);
        close(output[0]);
        close(output[1]);
        setenv("DISRUPTOR_DIR", directory, 1);
        run_politely(test);
        exit(0);
    }
    close(output[1]);
    bool silent = true;
    char text[4096];
    for (ssize_t size; (size = read(output[0], text, sizeof text)) > 0; silent = false) {
        fwrite(text, 1, (size_t)size, stdout);
    }
    close(output[0]);
    CHECK(waitpid(child, &status, 0) == child && nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS) == 0);
    if (WIFSIGNALED(status)) puts(WTERMSIG(status) == SIGALRM ? "out of time" : strsignal(WTERMSIG(status)));
    return silent && status == 0;
}

#define _GNU_SOURCE
#include "harness.h"

#include <err.h>
#include <inttypes.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { ROLES = 2 };

/* Where the roles meet and leave their results. */
static struct board {
    unsigned arrivals;
    struct lane { uint64_t start, end, cpu, checksum; } lanes[ROLES];
    uint64_t sampled;
    uint32_t samples[MAX_SAMPLES];
} *board;

static char **arguments;
static uint64_t warm, events;

const char *text_argument(const char *key) {
    size_t length = strlen(key);
    for (char **argument = arguments; *argument; argument++)
        if (strncmp(*argument, key, length) == 0 && (*argument)[length] == '=') return *argument + length + 1;
    errx(1, "the argument %s= is missing", key);
}

size_t number_argument(const char *key) { return strtoull(text_argument(key), NULL, 10); }

int has_setting(const char *word) { return strstr(text_argument("setting"), word) != NULL; }

static uint64_t read_clock(clockid_t clock) {
    struct timespec time;
    clock_gettime(clock, &time);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

uint64_t now(void) { return read_clock(CLOCK_MONOTONIC); }

uint64_t lap_start(void) { return board->lanes[0].start; }

uint32_t *latency_samples(uint64_t count) {
    board->sampled = count < MAX_SAMPLES ? count : MAX_SAMPLES;
    return board->samples;
}

static void meet(void) {
    unsigned all = (__atomic_fetch_add(&board->arrivals, 1, __ATOMIC_SEQ_CST) / ROLES + 1) * ROLES;
    const uint64_t arrived = now();
    while (__atomic_load_n(&board->arrivals, __ATOMIC_SEQ_CST) < all) {
        /* A role that has nothing to do must not disturb one that is being timed. */
        if (now() - arrived < 200000) sched_yield();
        else usleep(100);
    }
}

/* A role may be asleep at the first meeting. Both are awake for the second. */
static void meet_awake(void) {
    meet();
    meet();
}

void time_laps(int role, lap_fn lap, void *state) {
    struct lane *lane = &board->lanes[role];
    meet_awake();
    lane->start = now();
    lap(state, warm);
    meet_awake();
    uint64_t cpu = read_clock(CLOCK_THREAD_CPUTIME_ID);
    lane->start = now();
    lane->checksum = lap(state, events);
    lane->end = now();
    lane->cpu = read_clock(CLOCK_THREAD_CPUTIME_ID) - cpu;
    meet();
}

/* Gives this thread a CPU of its own, if there is one for each role. */
static void pin(int role) {
    cpu_set_t set;
    if (sched_getaffinity(0, sizeof set, &set) != 0) err(1, "sched_getaffinity");
    if (CPU_COUNT(&set) < ROLES) return;
    for (int cpu = 0, found = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &set) && found++ != role) CPU_CLR(cpu, &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0) err(1, "sched_setaffinity");
}

static void *enter(void *role) {
    pin((int)(intptr_t)role);
    play((int)(intptr_t)role);
    return NULL;
}

static void in_threads(void) {
    pthread_t threads[ROLES];
    for (intptr_t role = 0; role < ROLES; role++)
        if (pthread_create(&threads[role], NULL, enter, (void *)role) != 0) errx(1, "cannot start a thread");
    for (int role = 0; role < ROLES; role++) pthread_join(threads[role], NULL);
}

static void in_processes(void) {
    for (intptr_t role = 0; role < ROLES; role++) {
        pid_t child = fork();
        if (child < 0) err(1, "fork");
        if (child == 0) {
            prctl(PR_SET_PDEATHSIG, SIGKILL);
            enter((void *)role);
            _exit(0);
        }
    }
    for (int role = 0, status = 0; role < ROLES; role++)
        if (wait(&status) < 0 || status != 0) errx(1, "a role ended with status %d", status);
}

static void reply(void) {
    const struct lane *a = &board->lanes[0], *b = &board->lanes[1];
    uint64_t elapsed = (a->end > b->end ? a->end : b->end) - (a->start < b->start ? a->start : b->start);
    printf("%" PRIu64 " %" PRIu64 " %" PRIu64 " %" PRIu64, elapsed, a->cpu + b->cpu, b->cpu, a->checksum + b->checksum);
    for (uint64_t index = 0; index < board->sampled; index++) printf(" %" PRIu32, board->samples[index]);
    putchar('\n');
    fflush(stdout);
}

int main(int argc, char **argv) {
    arguments = argv + (argc > 0);
    board = mmap(NULL, sizeof *board, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (board == MAP_FAILED) err(1, "mmap");
    while (scanf("%" SCNu64 " %" SCNu64, &warm, &events) == 2) {
        prepare();
        if (number_argument("processes")) in_processes();
        else in_threads();
        tidy();
        reply();
    }
    return 0;
}

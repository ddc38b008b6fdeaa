/* The least that a ring between two processes can do, inlined into its caller. It cannot block, finish or survive a
 * death, and checks nothing. The setting says how an end waits (`spin`, `hint` or `sleep`), and whether both ends
 * `prefetch` as libdisruptor does. */
#define _DEFAULT_SOURCE
#include <sys/mman.h>
#include <time.h>

#include "harness.h"

/* Each counter has a pair of cache lines to itself, since processors fetch lines in pairs. */
static struct ring {
    uint64_t written __attribute__((aligned(128)));
    uint64_t read __attribute__((aligned(128)));
    /* The producer's own copies of the two, which spare it a load of either line. */
    uint64_t next __attribute__((aligned(128))), limit;
    uint64_t words[] __attribute__((aligned(128)));
} *ring;

struct ends {
    struct ring *ring;
    uint64_t slots, position;
    int hints, sleeps, prefetches;
};

#include "workloads.h"

enum { PREFETCH_LEAD = 12 };

static inline uint64_t *slot_of(const struct ends *ends, uint64_t sequence) {
    return ends->ring->words + (sequence & (ends->slots - 1)) * WORDS;
}

static inline void prefetch_for_write(const void *address) {
#if defined(__x86_64__)
    /* For the baseline instruction set, the compiler would prefetch for reading. */
    __asm__ volatile("prefetchw (%0)" : : "r"(address));
#else
    __builtin_prefetch(address, 1);
#endif
}

static inline void idle(const struct ends *ends) {
    if (ends->hints) spin_hint();
    if (ends->sleeps) nanosleep(&(struct timespec){0, 1}, NULL);
}

static inline bool send_event(struct ends *ends, uint64_t index, bool wait) {
    struct ring *out = ends->ring;
    const uint64_t next = out->next;
    while (next == out->limit && next == (out->limit = __atomic_load_n(&out->read, __ATOMIC_ACQUIRE) + ends->slots)) {
        if (!wait) return false;
        idle(ends);
    }
    if (ends->prefetches) {
        prefetch_for_write(&out->written);
        prefetch_for_write(slot_of(ends, next + PREFETCH_LEAD));
    }
    fill_event(slot_of(ends, next), WORDS, index);
    __atomic_store_n(&out->written, out->next = next + 1, __ATOMIC_RELEASE);
    return true;
}

static inline void receive_events(struct ends *ends, struct tally *tally, bool wait) {
    struct ring *in = ends->ring;
    const uint64_t slot = ends->position & (ends->slots - 1);
    uint64_t count;
    while ((count = __atomic_load_n(&in->written, __ATOMIC_ACQUIRE) - ends->position) == 0) {
        if (!wait) return;
        if (ends->prefetches) __builtin_prefetch(slot_of(ends, ends->position));
        idle(ends);
    }
    if (count > ends->slots - slot) count = ends->slots - slot;
    if (count > MAX_BATCH) count = MAX_BATCH;
    tally_events(tally, slot_of(ends, ends->position), count);
    __atomic_store_n(&in->read, ends->position += count, __ATOMIC_RELEASE);
}

static size_t ring_size(void) { return sizeof *ring + number_argument("slots") * WORDS * sizeof(uint64_t); }

void prepare(void) {
    ring = mmap(NULL, ring_size(), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (ring == MAP_FAILED) err(1, "mmap");
}

void play(int role) {
    /* Each process maps every page before the clock starts, as the other contestants do. */
    for (size_t word = 0; word < ring_size() / sizeof(uint64_t); word += 512)
        __atomic_fetch_add((uint64_t *)ring + word, 0, __ATOMIC_RELAXED);
    struct ends ends = {ring, number_argument("slots"), 0, has_setting("hint"), has_setting("sleep"),
                        has_setting("prefetch")};
    play_events(role, &ends);
}

void tidy(void) { munmap(ring, ring_size()); }

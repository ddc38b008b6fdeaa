/* The loops that are timed, the same for every C transport. A contestant defines `struct ends`, includes this, and then
 * defines the functions that are declared here. They are static, so that the compiler can inline them. */
#ifndef WORKLOADS_H
#define WORKLOADS_H

#include <err.h>
#include <stdbool.h>
#include <string.h>

#include "harness.h"
#include "input.h"

/* Events have 64 bytes. A constant size is what a program's struct would have. */
enum { WORDS = 8 };

/* The most events that a consumer takes at a time, as in the Rust contestants. */
enum { MAX_BATCH = 8192 };

/* Reading the clock for every event would slow a fast stream, so a lap times no more events than this. */
enum { MAX_ARRIVALS = 1 << 14 };

/* What a consumer has received. It notes when every `stride`-th event arrived, of which the next is `next_timed`. */
struct tally {
    uint64_t received, sum, next_timed, stride, *arrival;
};

/* Sends event number `index`. Returns false if there is no room and it must not wait. */
static inline bool send_event(struct ends *ends, uint64_t index, bool wait);

/* Gives one or more events to `tally_events`, or none if it must not wait for them. */
static inline void receive_events(struct ends *ends, struct tally *tally, bool wait);

static inline void tally_events(struct tally *tally, const uint64_t *words, size_t count) {
    tally->sum += sum_words(words, count * WORDS);
    tally->received += count;
    for (; tally->next_timed < tally->received; tally->next_timed += tally->stride) *tally->arrival++ = now();
}

static struct tally untimed(void) { return (struct tally){.next_timed = UINT64_MAX}; }

static bool is_work(const char *name) { return strcmp(text_argument("work"), name) == 0; }

static uint64_t produce(void *state, uint64_t events) {
    struct ends ends = *(struct ends *)state;
    for (uint64_t index = 0; index < events; index++) send_event(&ends, index, true);
    return 0;
}

static uint64_t consume(void *state, uint64_t events) {
    struct tally tally = untimed();
    while (tally.received < events) receive_events(state, &tally, true);
    return tally.sum;
}

static struct schedule schedule;

/* Sends each event when it is due, or at once if it is late. */
static uint64_t produce_on_schedule(void *state, uint64_t events) {
    struct ends ends = *(struct ends *)state;
    if (events > schedule.count) errx(1, "the file has the times of only %zu events", schedule.count);
    const uint64_t start = lap_start();
    for (uint64_t index = 0, time = 0; index < events; index++) {
        for (uint64_t at = start + due(&schedule, index); time < at;) time = now();
        send_event(&ends, index, true);
    }
    return 0;
}

/* Measures from when an event was due, so that a stalled producer cannot hide the delay of those behind it. */
static uint64_t consume_on_schedule(void *state, uint64_t events) {
    static uint64_t arrivals[MAX_ARRIVALS];
    /* The warm-up lap takes the page faults of the whole array. */
    if (!arrivals[0]) memset(arrivals, 1, sizeof arrivals);
    /* An odd stride visits every position in a ring or a batch whose size is a power of two. */
    struct tally tally = {.stride = (events + MAX_ARRIVALS - 1) / MAX_ARRIVALS | 1, .arrival = arrivals};
    while (tally.received < events) receive_events(state, &tally, true);

    const size_t count = (size_t)(tally.arrival - arrivals);
    uint32_t *samples = latency_samples(count);
    for (size_t index = 0; index < count; index++) {
        uint64_t latency = arrivals[index] - lap_start() - due(&schedule, index * tally.stride);
        samples[index] = latency < UINT32_MAX ? (uint32_t)latency : UINT32_MAX;
    }
    return tally.sum;
}

/* The checksum of this loop and the next is the number of tries that failed. */
static uint64_t try_while_empty(void *state, uint64_t tries) {
    struct tally tally = untimed();
    for (uint64_t index = 0; index < tries; index++) receive_events(state, &tally, false);
    return tries - tally.received;
}

static uint64_t try_while_full(void *state, uint64_t tries) {
    struct ends ends = *(struct ends *)state;
    uint64_t failed = 0;
    /* Only the warm-up lap finds room. */
    while (send_event(&ends, 0, false)) {}
    for (uint64_t index = 0; index < tries; index++) failed += !send_event(&ends, 0, false);
    return failed;
}

static uint64_t stand_by(void *state, uint64_t events) {
    (void)state, (void)events;
    return 0;
}

/* Plays a role in one of the workloads above. */
static void play_events(int role, struct ends *ends) {
    static const struct {
        const char *name;
        lap_fn laps[2];
    } workloads[] = {
        {"stream", {produce, consume}},
        {"paced", {produce_on_schedule, consume_on_schedule}},
        {"empty", {stand_by, try_while_empty}},
        {"full", {try_while_full, stand_by}},
    };
    if (number_argument("bytes") != WORDS * sizeof(uint64_t)) errx(1, "no loop for events of that size");
    if (is_work("paced")) schedule = read_schedule();
    for (size_t index = 0; index < sizeof workloads / sizeof *workloads; index++) {
        if (!is_work(workloads[index].name)) continue;
        time_laps(role, workloads[index].laps[role], ends);
        return;
    }
    errx(1, "there is no workload \"%s\"", text_argument("work"));
}

#endif

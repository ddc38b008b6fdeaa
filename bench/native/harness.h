/* The stopwatch of the C and C++ contestants: two roles, as threads or as processes. bench/README.md has the protocol. */
#ifndef HARNESS_H
#define HARNESS_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A role handles that many events, and returns the checksum of what it received. */
typedef uint64_t (*lap_fn)(void *state, uint64_t events);

/* Implemented by the contestant. */
void prepare(void);  /* before each run */
void play(int role); /* role 0 sends first; each calls time_laps */
void tidy(void);     /* after each run */

/* Calls `lap` twice, in step with the other role: to warm up, and then on the clock. */
void time_laps(int role, lap_fn lap, void *state);

const char *text_argument(const char *key);
size_t number_argument(const char *key);
/* Whether the argument `setting` contains the word. */
int has_setting(const char *word);

/* Nanoseconds on a clock that all processes share. */
uint64_t now(void);

/* When role 0 began the current lap. Valid in that role, and in any that has received an event of the lap. */
uint64_t lap_start(void);

/* Where to store `count` latencies, in nanoseconds. No more than MAX_SAMPLES of them fit. */
enum { MAX_SAMPLES = 1 << 16 };
uint32_t *latency_samples(uint64_t count);

/* Tells the processor that this is a loop that waits. */
static inline void spin_hint(void) {
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("isb");
#endif
}

/* Event number `index`: its words count up from there. */
static inline void fill_event(uint64_t *event, size_t words, uint64_t index) {
    for (size_t word = 0; word < words; word++) event[word] = index + word;
}

static inline uint64_t sum_words(const uint64_t *words, size_t count) {
    uint64_t sum = 0;
    for (size_t word = 0; word < count; word++) sum += words[word];
    return sum;
}

#ifdef __cplusplus
}
#endif
#endif

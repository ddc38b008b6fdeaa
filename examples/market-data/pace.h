/* Publishing at a steady rate. Nothing here has to do with the ring. */
#ifndef PACE_H
#define PACE_H

#include <time.h>

/* Sleeps until `seconds` after `start`, which is a time of CLOCK_MONOTONIC. */
static inline void sleep_until(struct timespec start, double seconds) {
    seconds += start.tv_nsec / 1e9;
    struct timespec due = {start.tv_sec + (time_t)seconds, (long)((seconds - (time_t)seconds) * 1e9)};
    clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &due, NULL);
}

#endif

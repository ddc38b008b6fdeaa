/* Publishing at a steady rate. Nothing here has to do with the ring. */
#ifndef PACE_H
#define PACE_H

#include <time.h>

/* Sleeps until `seconds` after `start`, which is a time of CLOCK_MONOTONIC. */
static inline void sleep_until(struct timespec start, double seconds) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    seconds -= (now.tv_sec - start.tv_sec) + (now.tv_nsec - start.tv_nsec) / 1e9;
    struct timespec left = {(time_t)seconds, (long)((seconds - (time_t)seconds) * 1e9)};
    if (seconds > 0) nanosleep(&left, NULL);
}

#endif

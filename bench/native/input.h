/* The real input that some workloads take from the file named by the argument `file`. */
#ifndef INPUT_H
#define INPUT_H

#include <stddef.h>
#include <stdint.h>

struct line {
    const char *text;
    size_t length; /* without the line's end */
};

struct lines {
    const struct line *each;
    size_t count, longest;
};

/* The file is read at the first call, and kept. */
const struct lines *input_lines(void);

/* When each event is due: at the times in a file, or else at a fixed rate. */
struct schedule {
    const uint64_t *times;
    size_t count;
    uint64_t period; /* in 1/65,536 ns, since a rate need not divide a second */
};

/* For the argument `rate`, in events a second; or, if that is 0, for the first column of a CSV file with a header,
 * which is in seconds, played `speedup` times as fast. */
struct schedule read_schedule(void);

/* Nanoseconds from the start of a lap. */
static inline uint64_t due(const struct schedule *schedule, uint64_t index) {
    return schedule->times ? schedule->times[index] : index * schedule->period >> 16;
}

#endif

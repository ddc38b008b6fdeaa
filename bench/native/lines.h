/* The workload "lines", for a transport that carries messages of any length. Message `i` is line `i` of the input,
 * which starts again after its last line. A contestant includes this as it does workloads.h. */
#ifndef LINES_H
#define LINES_H

#include "workloads.h"

/* Both wait. The second gives one or more messages to `tally_message`. */
static inline void send_message(struct ends *ends, const void *data, size_t length);
static inline void receive_messages(struct ends *ends, struct tally *tally);

/* A message adds to the checksum its length, its whole words, and each byte after them. */
static inline void tally_message(struct tally *tally, const uint8_t *data, size_t length) {
    uint64_t sum = length, word;
    size_t at = 0;
    for (; at + sizeof word <= length; at += sizeof word) {
        memcpy(&word, data + at, sizeof word);
        sum += word;
    }
    for (; at < length; at++) sum += data[at];
    tally->sum += sum;
    tally->received++;
}

static uint64_t produce_lines(void *state, uint64_t messages) {
    const struct lines lines = *input_lines();
    for (size_t line = 0; messages > 0; messages--) {
        send_message(state, lines.each[line].text, lines.each[line].length);
        if (++line == lines.count) line = 0;
    }
    return 0;
}

static uint64_t consume_lines(void *state, uint64_t messages) {
    struct tally tally = untimed();
    while (tally.received < messages) receive_messages(state, &tally);
    return tally.sum;
}

static void play_lines(int role, struct ends *ends) { time_laps(role, role ? consume_lines : produce_lines, ends); }

#endif

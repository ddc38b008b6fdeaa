/* Publishes each line of standard input as a payload, without ever waiting for room: see test_payloads.py. */

#define _POSIX_C_SOURCE 200809L

#include <disruptor.h>
#include <stdio.h>
#include <stdlib.h>

#include "../../../examples/market-data/portable.h"

int main(int argc, char **argv) {
    disruptor_ring *ring = NULL;
    disruptor_producer *producer = NULL;
    char *line = NULL;
    size_t capacity = 0;
    ssize_t length;
    if (argc != 2) return 2;

    disruptor_status status = disruptor_ring_open(argv[1], NULL, 0, &ring);
    if (status == DISRUPTOR_OK) status = disruptor_producer_open(ring, NULL, &producer);
    while (status == DISRUPTOR_OK && (length = getline(&line, &capacity, stdin)) > 0) {
        status = disruptor_publish(producer, line, (size_t)length - (line[length - 1] == '\n'), 0, NULL);
    }
    if (status == DISRUPTOR_OK) status = disruptor_ring_finish(ring);
    if (status != DISRUPTOR_OK) fprintf(stderr, "%s\n", disruptor_last_error());

    free(line);
    disruptor_producer_close(producer);
    disruptor_ring_close(ring);
    return status != DISRUPTOR_OK;
}

/* Creates the ring, and publishes a file of order events into it. */
#define _POSIX_C_SOURCE 200809L

#include <disruptor.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#include "check.h"
#include "csv.h"
#include "pace.h"

#define USAGE "usage: feed [-r EVENTS_PER_SECOND] [-s STAGES] RING FILE"

int main(int argc, char **argv) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 1024;
    options.slot_size = sizeof(struct order);
    options.schema = ORDER_SCHEMA;
    /* The ring keeps every event for these stages, even before their programs start. */
    options.stages = "journal, risk -> strategy";

    double rate = 0;
    for (int option; (option = getopt(argc, argv, "r:s:")) != -1;) {
        char *rest;
        if (option == 's') options.stages = optarg;
        else if (option != 'r' || !((rate = strtod(optarg, &rest)) >= 0.001) || *rest) errx(2, USAGE);
    }
    if (argc - optind != 2) errx(2, USAGE);
    struct csv csv = csv_open(argv[optind + 1]);

    disruptor_ring *ring;
    disruptor_producer *producer;
    check(disruptor_ring_create(argv[optind], &options, &ring));
    check(disruptor_producer_open(ring, NULL, &producer));

    struct timespec start;
    clock_gettime(CLOCK_MONOTONIC, &start);
    struct order order = {0};
    for (uint64_t sent = 0; csv_next(&csv, &order); sent++) {
        if (rate > 0) sleep_until(start, sent / rate);
        /* Waits while the slowest stage is a whole ring behind. */
        check(disruptor_publish(producer, &order, sizeof order, DISRUPTOR_FOREVER, NULL));
    }

    /* Only this call ends the stream. If the feed fails earlier, the stages cannot mistake a part for the whole day. */
    check(disruptor_ring_finish(ring));
    disruptor_producer_close(producer);
    disruptor_ring_close(ring);
    return 0;
}

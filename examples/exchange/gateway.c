/* Publishes its share of a file of order events: east has the even order ids, and west the odd ones. */
#define _POSIX_C_SOURCE 200809L

#include <disruptor.h>
#include <err.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "../market-data/check.h"
#include "../market-data/csv.h"
#include "../market-data/pace.h"
#include "exchange.h"

#define USAGE "usage: gateway [-r ROWS_PER_SECOND] east|west RING FILE"

/* Publishes the event of a row. The bookmark, which takes effect in the same step, says which row comes next. */
static void publish(disruptor_producer *producer, struct order order, uint64_t row) {
    const disruptor_bookmark next = {.position = row + 1};
    check(disruptor_publish_with_bookmark(producer, &order, sizeof order, 1, &next, DISRUPTOR_FOREVER, NULL));
}

int main(int argc, char **argv) {
    double rate = 0;
    for (int option; (option = getopt(argc, argv, "r:")) != -1;) {
        char *rest;
        if (option != 'r' || !((rate = strtod(optarg, &rest)) >= 0.001) || *rest) errx(2, USAGE);
    }
    if (argc - optind != 3) errx(2, USAGE);
    const char *name = argv[optind];
    const bool is_east = strcmp(name, "east") == 0;
    if (!is_east && strcmp(name, "west") != 0) errx(2, USAGE);
    struct csv csv = csv_open(argv[optind + 2]);

    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    expected.schema = ORDER_SCHEMA;
    disruptor_ring *ring;
    check(disruptor_ring_open(argv[optind + 1], &expected, DISRUPTOR_FOREVER, &ring));

    disruptor_producer_options options = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    options.name = name;
    disruptor_producer *producer;
    check(disruptor_producer_open(ring, &options, &producer));

    /* The first row that the ring lacks: 0 on a new day, and otherwise wherever this name had got to. */
    disruptor_bookmark bookmark;
    check(disruptor_producer_bookmark(producer, &bookmark));

    struct timespec start;
    clock_gettime(CLOCK_MONOTONIC, &start);
    uint64_t row = 0;
    for (struct order order = {0}; csv_next(&csv, &order); row++) {
        if (row < bookmark.position || (order.id % 2 == 0) != is_east) continue;
        if (rate > 0) sleep_until(start, (row - bookmark.position) / rate);
        publish(producer, order, row);
    }
    /* The end of the file counts as one more row, so that it too is published once. */
    if (row >= bookmark.position) publish(producer, (struct order){.type = GATEWAY_CLOSED}, row);

    disruptor_producer_close(producer);
    disruptor_ring_close(ring);
    return 0;
}

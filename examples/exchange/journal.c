/* Brings one of the two rings into being, and records it so that it can be brought back. */
#define _POSIX_C_SOURCE 200809L

#include <disruptor.h>
#include <err.h>
#include <string.h>
#include <unistd.h>

#include "../market-data/check.h"
#include "exchange.h"

#define USAGE "usage: journal [-s STAGES] orders|executions RING DIRECTORY"

static disruptor_ring_options options_for(const char *kind) {
    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 1024;
    if (strcmp(kind, "orders") == 0) {
        options.schema = ORDER_SCHEMA;
        /* The engine sees an order only once it is on the disk. */
        options.stages = "journal -> engine";
        options.max_producers = options.bookmarks = GATEWAYS;
    } else if (strcmp(kind, "executions") == 0) {
        options.schema = EXECUTION_SCHEMA;
        options.stages = "journal";
        options.bookmarks = 1;
    } else {
        errx(2, USAGE);
    }
    return options;
}

int main(int argc, char **argv) {
    const char *stages = NULL;
    for (int option; (option = getopt(argc, argv, "s:")) != -1; stages = optarg) {
        if (option != 's') errx(2, USAGE);
    }
    if (argc - optind != 3) errx(2, USAGE);
    const char *name = argv[optind + 1], *directory = argv[optind + 2];
    disruptor_ring_options options = options_for(argv[optind]);
    if (stages) options.stages = stages;

    /* Opens the ring if it is still there, or else rebuilds it from the journal. On a new day there is neither. */
    disruptor_ring *ring;
    disruptor_status status = disruptor_journal_restore(directory, name, NULL, &ring);
    check(status == DISRUPTOR_NOT_FOUND ? disruptor_ring_create(name, &options, &ring) : status);

    disruptor_recorder_options recording = DISRUPTOR_RECORDER_OPTIONS_INIT;
    recording.restorable = 1;
    disruptor_recorder *recorder;
    check(disruptor_recorder_open(ring, "journal", directory, &recording, &recorder));
    check(disruptor_recorder_run(recorder));

    disruptor_recorder_close(recorder);
    disruptor_ring_close(ring);
    return 0;
}

/* Takes the feed's place: publishes a journal into a new ring, for the risk stage and the strategy. */
#include <disruptor.h>

#include "check.h"
#include "order.h"

int main(int argc, char **argv) {
    if (argc != 3) errx(2, "usage: replay DIRECTORY RING");

    disruptor_ring_options options = DISRUPTOR_RING_OPTIONS_INIT;
    options.slots = 1024;
    options.schema = ORDER_SCHEMA;
    options.stages = "risk -> strategy";

    disruptor_ring *ring;
    disruptor_replay *replay;
    check(disruptor_ring_create(argv[2], &options, &ring));
    check(disruptor_replay_open(ring, argv[1], DISRUPTOR_OLDEST, &replay));
    check(disruptor_replay_run(replay));
    check(disruptor_ring_finish(ring));

    disruptor_replay_close(replay);
    disruptor_ring_close(ring);
    return 0;
}

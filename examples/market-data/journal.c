/* Puts every event on the disk, with the library's journal, before the strategy may act on it. */
#include <disruptor.h>

#include "check.h"

int main(int argc, char **argv) {
    if (argc != 3) errx(2, "usage: journal RING DIRECTORY");

    disruptor_ring *ring;
    check(disruptor_ring_open(argv[1], NULL, DISRUPTOR_FOREVER, &ring));

    /* If an earlier run was killed, this continues where its files end, and stores nothing twice. */
    disruptor_recorder *recorder;
    check(disruptor_recorder_open(ring, "journal", argv[2], NULL, &recorder));

    /* Writes and syncs one batch after another, until the stream ends. The risk stage runs at the same time, so a
     * stored event may or may not have its flag yet. That is why a replay goes through the risk stage again. */
    check(disruptor_recorder_run(recorder));

    disruptor_recorder_close(recorder);
    disruptor_ring_close(ring);
    return 0;
}

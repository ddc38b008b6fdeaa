/* The consumer that goes from a journal to the ring. */

#include "support.h"

TEST(a_consumer_goes_from_the_journal_to_the_ring) {
    rig source = set_up(numbers(8, "a -> b"), "b");
    disruptor_consumer_options options = DISRUPTOR_CONSUMER_OPTIONS_INIT;
    disruptor_recorder *recorder;
    disruptor_consumer *second;
    CHECK_EQUAL(chdir(getenv("DISRUPTOR_DIR")), 0);
    OK(disruptor_recorder_open(source.ring, "a", "j", NULL, &recorder));
    for (uint64_t first = 0; first < 24; first += 8) {
        put_range(source.producer, first, first + 8);
        OK(disruptor_recorder_record_batch(recorder, 8, PATIENCE, NULL));
        if (first < 16) take_range(source.consumer, first, first + 8);
    }
    FAILS(disruptor_journal_consumer_open(source.ring, "b", "j", 3, NULL, &second), DISRUPTOR_BUSY, "a consumer");
    disruptor_consumer_close(source.consumer);

    FAILS(disruptor_journal_consumer_open(source.ring, "b", "j", 25, NULL, &second), DISRUPTOR_INVALID_ARGUMENT,
          "only reached 24");
    FAILS(disruptor_journal_consumer_open(source.ring, "b", "k", 3, NULL, &second), DISRUPTOR_NOT_FOUND, "no segment");
    FAILS(disruptor_journal_consumer_open(source.ring, NULL, "j", 3, NULL, &second), DISRUPTOR_INVALID_ARGUMENT,
          "stage");
    options.after = "a";
    FAILS(disruptor_journal_consumer_open(source.ring, "b", "j", 3, &options, &second), DISRUPTOR_INVALID_ARGUMENT,
          "after is for");

    OK(disruptor_journal_consumer_open(source.ring, "b", "j", 3, NULL, &source.consumer));
    take_range(source.consumer, 3, 24);
    FAILS(peek(source.consumer, 0), DISRUPTOR_EMPTY, "empty");
    disruptor_consumer_close(source.consumer);
    OK(disruptor_journal_consumer_open(source.ring, "b", "j", DISRUPTOR_OLDEST, NULL, &source.consumer));
    take_range(source.consumer, 0, 24);
    disruptor_recorder_close(recorder);
    tear_down(source);
}

/* Making a ring again from its journal. */

#include "support.h"

TEST(a_restored_ring_delivers_what_a_stage_had_not_read) {
    disruptor_ring_options created = numbers(8, "a -> b");
    disruptor_recorder_options options = DISRUPTOR_RECORDER_OPTIONS_INIT;
    disruptor_open_options expected = DISRUPTOR_OPEN_OPTIONS_INIT;
    disruptor_recorder *recorder;
    disruptor_ring *refused;
    rig old = {NULL, NULL, NULL}, restored = {NULL, NULL, NULL};
    CHECK_EQUAL(chdir(getenv("DISRUPTOR_DIR")), 0);
    FAILS(disruptor_journal_restore("j", "r", NULL, &refused), DISRUPTOR_NOT_FOUND, "no journal");
    REFUSED(disruptor_journal_restore(NULL, "r", NULL, &refused), "directory is NULL");
    REFUSED(disruptor_journal_restore("j", NULL, NULL, &refused), "name is NULL");

    OK(disruptor_ring_create("r", &created, &old.ring));
    OK(disruptor_producer_open(old.ring, NULL, &old.producer));
    old.consumer = attach(old.ring, "b");
    options.restorable = 2;
    REFUSED(disruptor_recorder_open(old.ring, "a", "j", &options, &recorder), "restorable is 0 or 1");
    options.restorable = 1;
    OK(disruptor_recorder_open(old.ring, "a", "j", &options, &recorder));
    put_range(old.producer, 0, 7);
    OK(disruptor_recorder_record_batch(recorder, 3, PATIENCE, NULL));
    take_range(old.consumer, 0, 2);
    OK(disruptor_recorder_record_batch(recorder, 2, PATIENCE, NULL));
    disruptor_recorder_close(recorder);
    tear_down(old);
    OK(disruptor_ring_unlink("r"));

    expected.slot_size = sizeof(uint64_t);
    OK(disruptor_journal_restore("j", "r", &expected, &restored.ring));
    CHECK(position_of(restored.ring, "a") == 5 && position_of(restored.ring, "b") == 2);
    restored.consumer = attach(restored.ring, "b");
    take_range(restored.consumer, 2, 5);
    expected.slot_size = 4;
    FAILS(disruptor_journal_restore("j", "r", &expected, &refused), DISRUPTOR_MISMATCH, "ring \"r\"");
    tear_down(restored);
}

/* Recording, reading, replaying and checking a journal. */

#include "support.h"

#include <fcntl.h>
#include <time.h>

/* Makes "j" a path in the test's own directory. */
static void go_home(void) { CHECK_EQUAL(chdir(getenv("DISRUPTOR_DIR")), 0); }

static disruptor_recorder *recorder_of(disruptor_ring *ring, const disruptor_recorder_options *options) {
    disruptor_recorder *recorder;
    go_home();
    OK(disruptor_recorder_open(ring, "a", "j", options, &recorder));
    return recorder;
}

/* Journal "j" of the numbers below count. */
static void record_numbers(uint64_t count, const disruptor_recorder_options *options) {
    rig source = set_up(numbers(8192, "a"), NULL);
    disruptor_recorder *recorder = recorder_of(source.ring, options);
    uint64_t recorded, next;
    put_range(source.producer, 0, count);
    OK(disruptor_ring_finish(source.ring));
    OK(disruptor_recorder_run(recorder));
    OK(disruptor_recorder_recorded(recorder, &recorded));
    OK(disruptor_recorder_next_sequence(recorder, &next));
    CHECK(recorded == count && next == count);
    disruptor_recorder_close(recorder);
    tear_down(source);
}

TEST(a_recorder_releases_what_it_has_stored) {
    rig source = set_up(numbers(8, "a -> b"), "b");
    disruptor_recorder_options options = DISRUPTOR_RECORDER_OPTIONS_INIT;
    disruptor_recorder *recorder = recorder_of(source.ring, &options);
    size_t count;
    uint64_t next;
    put_range(source.producer, 0, 5);
    FAILS(peek(source.consumer, 0), DISRUPTOR_EMPTY, "earlier stage");
    OK(disruptor_recorder_record_batch(recorder, 3, PATIENCE, &count));
    OK(disruptor_journal_next_sequence("j", &next));
    CHECK(count == 3 && next == 3);
    take_range(source.consumer, 0, 3);
    OK(disruptor_recorder_record_batch(recorder, SIZE_MAX, PATIENCE, NULL));
    OK(disruptor_recorder_sync(recorder));
    OK(disruptor_recorder_interrupt(recorder));
    FAILS(disruptor_recorder_run(recorder), DISRUPTOR_INTERRUPTED, "interrupted");
    OK(disruptor_recorder_clear_interrupt(recorder));
    FAILS(disruptor_recorder_record_batch(recorder, 1, MILLISECOND, NULL), DISRUPTOR_EMPTY, "no event");
    disruptor_recorder_close(recorder);
    tear_down(source);
}

TEST(a_journal_is_read_from_any_sequence_that_retention_has_kept) {
    disruptor_recorder_options options = DISRUPTOR_RECORDER_OPTIONS_INIT;
    disruptor_journal_report report;
    disruptor_journal_reader *reader;
    disruptor_span batch;
    uint64_t next = 7000, position;
    options.no_sync = 1;
    options.retain_bytes = 32768;
    options.retain_age_ns = DISRUPTOR_FOREVER;
    record_numbers(8000, &options);
    OK(disruptor_journal_verify("j", &report));
    CHECK(report.first_sequence > 0 && report.bytes <= 32768 && report.segments > 1);
    CHECK(report.next_sequence == 8000 && report.events == 8000 - report.first_sequence);
    REFUSED(disruptor_journal_reader_open("j", 0, &reader), "does not reach back to sequence 0");

    OK(disruptor_journal_reader_open("j", next, &reader));
    while (disruptor_journal_reader_next_batch(reader, 300, &batch) == DISRUPTOR_OK) {
        CHECK(batch.first == next && batch.count <= 300 && batch.stride == 8 && !batch.lengths);
        for (size_t i = 0; i < batch.count; i++) CHECK_EQUAL(values(&batch)[i], next++);
    }
    FAILS(disruptor_journal_reader_next_batch(reader, 1, &batch), DISRUPTOR_EMPTY, "no more events");
    OK(disruptor_journal_reader_position(reader, &position));
    CHECK(next == 8000 && position == 8000);
    disruptor_journal_reader_close(reader);
}

TEST(a_journal_is_followed_from_a_time_to_the_end_of_its_stream) {
    rig source = set_up(numbers(8, "a"), NULL);
    disruptor_recorder *recorder = recorder_of(source.ring, NULL);
    disruptor_journal_reader *reader;
    disruptor_span batch;
    struct timespec now;
    put_range(source.producer, 0, 3);
    OK(disruptor_recorder_record_batch(recorder, SIZE_MAX, 0, NULL));
    CHECK_EQUAL(clock_gettime(CLOCK_REALTIME, &now), 0);
    OK(disruptor_journal_reader_open_since("j", now.tv_sec * INT64_C(1000000000) + now.tv_nsec, &reader));
    FAILS(disruptor_journal_reader_follow(reader, 8, MILLISECOND, &batch), DISRUPTOR_EMPTY, "ends at sequence 3");
    OK(disruptor_journal_reader_interrupt(reader));
    FAILS(disruptor_journal_reader_follow(reader, 8, PATIENCE, &batch), DISRUPTOR_INTERRUPTED, "interrupted");
    OK(disruptor_journal_reader_clear_interrupt(reader));
    FAILS(disruptor_journal_reader_follow(reader, 8, MILLISECOND, &batch), DISRUPTOR_EMPTY, "no new event");

    put_range(source.producer, 3, 5);
    OK(disruptor_ring_finish(source.ring));
    OK(disruptor_recorder_run(recorder));
    OK(disruptor_journal_reader_follow(reader, 8, PATIENCE, &batch));
    CHECK(batch.first == 3 && batch.count == 2 && values(&batch)[1] == 4);
    FAILS(disruptor_journal_reader_follow(reader, 8, PATIENCE, &batch), DISRUPTOR_FINISHED, "finished");
    REFUSED(disruptor_journal_reader_follow(NULL, 8, 0, &batch), "reader is NULL");
    disruptor_journal_reader_close(reader);
    disruptor_recorder_close(recorder);
    tear_down(source);
}

TEST(recorded_messages_keep_their_lengths) {
    rig source = set_up(messages(4, 10), NULL);
    disruptor_recorder *recorder = recorder_of(source.ring, NULL);
    disruptor_journal_reader *reader;
    const disruptor_journal_info *info;
    disruptor_span batch;
    OK(disruptor_publish(source.producer, "", 0, 0, NULL));
    OK(disruptor_publish(source.producer, "hello", 6, 0, NULL));
    OK(disruptor_recorder_record_batch(recorder, 4, 0, NULL));
    OK(disruptor_journal_reader_open("j", DISRUPTOR_OLDEST, &reader));
    OK(disruptor_journal_reader_info(reader, &info));
    OK(disruptor_journal_reader_next_batch(reader, 4, &batch));
    CHECK(info->slots == 4 && info->max_message == 10 && info->slot_size == 0 && !info->schema);
    CHECK(batch.count == 2 && batch.lengths[0] == 0 && batch.lengths[1] == 6);
    CHECK_TEXT((char *)batch.data + batch.stride, "hello");
    disruptor_journal_reader_close(reader);
    disruptor_recorder_close(recorder);
    tear_down(source);
}

TEST(a_replay_fills_a_ring_and_goes_on_when_there_is_room) {
    disruptor_ring_options options = numbers(4, "a");
    disruptor_ring *ring;
    disruptor_replay *replay;
    size_t count;
    uint64_t position, end, published;
    record_numbers(10, NULL);
    OK(disruptor_ring_create(NULL, &options, &ring));
    disruptor_consumer *consumer = attach(ring, "a");
    OK(disruptor_replay_open(ring, "j", 3, &replay));
    while (room_in(ring)) OK(disruptor_replay_publish_batch(replay, 0, &count));
    FAILS(disruptor_replay_publish_batch(replay, 0, &count), DISRUPTOR_FULL, "full");
    OK(disruptor_replay_position(replay, &position));
    OK(disruptor_replay_end(replay, &end));
    CHECK(position == 7 && end == 10);
    take_range(consumer, 3, 7);
    OK(disruptor_replay_interrupt(replay));
    FAILS(disruptor_replay_run(replay), DISRUPTOR_INTERRUPTED, "interrupted");
    OK(disruptor_replay_clear_interrupt(replay));
    OK(disruptor_replay_run(replay));
    take_range(consumer, 7, 10);
    OK(disruptor_replay_published(replay, &published));
    CHECK_EQUAL(published, 7);
    disruptor_replay_close(replay);
    disruptor_consumer_close(consumer);
    disruptor_ring_close(ring);
}

TEST(journal_mistakes_and_damage_are_named) {
    rig other = set_up(numbers(8, "a"), NULL);
    disruptor_recorder_options options = DISRUPTOR_RECORDER_OPTIONS_INIT;
    disruptor_recorder *recorder;
    disruptor_journal_report report;
    disruptor_span batch;
    record_numbers(10, NULL);
    FAILS(disruptor_recorder_open(other.ring, "a", "j", NULL, &recorder), DISRUPTOR_MISMATCH, "another ring");
    FAILS(disruptor_journal_verify("absent", &report), DISRUPTOR_NOT_FOUND, "absent");
    REFUSED(disruptor_recorder_open(other.ring, NULL, "k", NULL, &recorder), "stage is NULL");
    REFUSED(disruptor_recorder_open(other.ring, "a", NULL, NULL, &recorder), "directory is NULL");
    REFUSED(disruptor_recorder_run(NULL), "recorder is NULL");
    REFUSED(disruptor_replay_run(NULL), "replay is NULL");
    REFUSED(disruptor_journal_reader_next_batch(NULL, 1, &batch), "reader is NULL");
    options.retain_age_ns = -1;
    REFUSED(disruptor_recorder_open(other.ring, "a", "k", &options, &recorder), "retain_age_ns");
    options.no_sync = 2;
    REFUSED(disruptor_recorder_open(other.ring, "a", "k", &options, &recorder), "no_sync");

    int file = open("j/00000000000000000000.journal", O_WRONLY);
    CHECK(lseek(file, 150, SEEK_SET) == 150 && write(file, "x", 1) == 1 && close(file) == 0);
    FAILS(disruptor_journal_verify("j", &report), DISRUPTOR_CORRUPT, ".journal\" is damaged at sequence 0");
    tear_down(other);
}

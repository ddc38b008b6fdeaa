// The journal.

#include "support.hpp"

#include <cstdlib>
#include <thread>

static std::string home() { return std::getenv("DISRUPTOR_DIR") + std::string("/j"); }

TEST(a_journal_is_recorded_read_and_replayed) {
    journal::Recorder recorder(home(), stream_of(50), "a", journal::Options().sync(false).retain_age(1h));
    CHECK_EQUAL(recorder.record_batch(20), 20);
    recorder.sync();
    recorder.run();
    CHECK(recorder.record_batch() == 0 && recorder.recorded() == 50 && recorder.next_sequence() == 50);
    CHECK(journal::verify(home()).events == 50 && journal::next_sequence(home()) == 50);

    journal::Reader<std::uint64_t> reader(home(), 15);
    std::uint64_t next = 15;
    while (auto batch = reader.next_batch(8)) {
        CHECK_EQUAL(batch.first(), next);
        for (std::uint64_t value : batch) CHECK_EQUAL(value, next++);
    }
    CHECK(next == 50 && reader.position() == 50);

    auto again = Numbers::anonymous(RingOptions(reader.info().slots).stages("a"));
    journal::Replay replay(home(), again, 48);
    CHECK(replay.end() == 50 && replay.publish_batch() == 2);
    replay.run();
    CHECK(replay.position() == 50 && replay.published() == 2);
    auto consumer = again.consumer("a");
    CHECK(*consumer.recv() == 48 && *consumer.recv() == 49);
}

TEST(a_journal_is_followed_from_a_time) {
    using Clock = std::chrono::system_clock;
    journal::Recorder recorder(home(), stream_of(50), "a");
    recorder.record_batch(20);
    std::this_thread::sleep_for(1ms);
    journal::Reader<std::uint64_t> reader(home(), Clock::now());
    CHECK_EQUAL(journal::Reader<std::uint64_t>(home(), Clock::time_point::min()).position(), 0);
    THROWS(Mismatch, journal::Reader<std::uint32_t>(home(), Clock::now()), "holds 8-byte events");
    reader.interrupt();
    THROWS(Interrupted, reader.follow(), "interrupted");
    reader.clear_interrupt();
    THROWS(Empty, reader.follow(1, 1ms), "no new event");

    std::thread recording([&] { recorder.run(); });
    std::uint64_t next = 20;
    while (auto batch = reader.follow()) {
        for (std::uint64_t value : batch) CHECK_EQUAL(value, next++);
    }
    recording.join();
    CHECK_EQUAL(next, 50);
}

TEST(a_consumer_reads_the_journal_and_then_the_ring) {
    auto ring = stream_of(50);
    journal::Recorder(home(), ring, "a").run();
    THROWS(InvalidArgument, journal::consumer(home(), ring, "a", 51), "only reached 50");
    std::uint64_t next = 15;
    for (auto &batch : journal::consumer(home(), ring, "a", next, ConsumerOptions().timeout(1s))) {
        CHECK_EQUAL(batch.first(), next);
        for (std::uint64_t value : batch) CHECK_EQUAL(value, next++);
    }
    CHECK_EQUAL(next, 50);
}

TEST(recorded_messages_are_read_as_messages_only) {
    auto ring = Ring<Message>::anonymous(RingOptions(4).max_message(8).stages("a"));
    journal::Recorder recorder(home(), ring, "a");
    for (const char *text : {"one", "", "three"}) ring.producer().publish(text);
    recorder.record_batch();
    journal::Reader<Message> reader(home());
    std::string seen;
    for (Message message : reader.next_batch()) seen.append(message.view()).append("|");
    CHECK_TEXT(seen.c_str(), "one||three|");
    THROWS(Mismatch, journal::Reader<std::uint64_t>(home()), "holds messages");
}

TEST(journal_failures_are_exceptions) {
    THROWS(SystemError, journal::verify(home()), NO_SUCH_DIRECTORY);
    auto ring = Numbers::anonymous(RingOptions(4).stages("a"));
    journal::Recorder recorder(home(), ring, "a");
    THROWS(Empty, recorder.record_batch(1, no_wait), "empty");
    THROWS(Mismatch, journal::Reader<std::uint32_t>(home()), "holds 8-byte events");
    recorder.interrupt();
    THROWS(Interrupted, recorder.run(), "interrupted");
    recorder.close();
    THROWS(InvalidArgument, recorder.run(), "NULL");
}

TEST(a_ring_is_restored_with_its_type) {
    THROWS(SystemError, journal::restore<std::uint64_t>(home(), "r"), "no journal");
    {
        auto ring = Numbers::create("r", RingOptions(4).stages("a -> b").temporary());
        ring.producer().publish(7);
        ring.finish();
        journal::Recorder(home(), ring, "a", journal::Options().restorable()).run();
    }
    THROWS(Mismatch, journal::restore<std::uint32_t>(home(), "r"), "ring \"r\"");
    const auto ring = journal::restore<std::uint64_t>(home(), "r");
    CHECK(ring.is_finished() && *ring.consumer("b").recv() == 7);
}

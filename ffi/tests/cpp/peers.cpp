// Learning of peers, waiting for them, and the lifetimes of rings and events.

#include <future>

#include "support.hpp"

TEST(a_loop_ends_when_its_producers_close_and_throws_when_they_die) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a"));
    auto consumer = ring.consumer_with("a", ConsumerOptions().until(Until::no_producers));
    auto tap = ring.tap_with({}, TapOptions().until(Until::no_producers));
    ring.producer().publish(7);
    std::uint64_t sum = 0;
    for (auto &batch : consumer) sum += batch[0];
    CHECK(sum == 7 && *tap.recv() == 7 && tap.recv(30s).poll() == Poll::finished);

    kill_peer(start_peer(ring.raw(), 8, nullptr));
    THROWS(PeerDied, consumer.run([&](std::uint64_t number) { sum += number; }), "producer");
    CHECK(sum == 15 && *tap.recv() == 8);
    THROWS(PeerDied, tap.recv(30s), "producer");
}

TEST(a_producer_that_needs_consumers_throws_once_they_have_gone) {
    auto ring = Numbers::anonymous(RingOptions(2).stages("a"));
    auto producer = ring.producer_with(ProducerOptions().needs_consumers());
    put_range(producer, 0, 2);
    THROWS(TimedOut, ring.wait_for_consumers("a", 1, 1ms), "0 of 1");
    auto consumer = ring.consumer("a");
    ring.wait_for_consumers("a");
    CHECK(!producer.try_publish(2));
    consumer.close();
    THROWS(PeerDied, producer.publish(2, 30s), "\"a\"");
}

TEST(a_standby_waits_for_its_seats) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a"));
    auto producer = ring.producer();
    auto consumer = ring.consumer("a");
    ring.interrupt();  // Only a call that waits can be interrupted.
    THROWS(Interrupted, ring.producer_with(ProducerOptions().timeout(forever)), "");
    THROWS(Interrupted, ring.consumer_with("a", ConsumerOptions().timeout(forever)), "");
    ring.clear_interrupt();

    auto standby = std::async(std::launch::async, [&] {
        ring.producer_with(ProducerOptions().timeout(30s)).publish(7);
        return *ring.consumer_with("a", ConsumerOptions().timeout(30s)).recv();
    });
    producer.close();
    consumer.close();
    CHECK_EQUAL(standby.get(), 7);
}

TEST(a_poison_event_is_thrown_with_a_copy_by_a_read_and_inside_a_handlers_failure) {
    auto ring = Numbers::anonymous(RingOptions(8).heap(4096).max_deliveries(1).stages("a"));
    auto producer = ring.producer();
    producer.publish_with_payload(7, {"seven"});
    ring.finish();
    auto consumer = ring.consumer("a");
    CHECK_EQUAL(consumer.next_batch().deliveries(), 1);

    int reports = 0;
    const auto check_thrown = [&](auto call) {
        try {
            call();
        } catch (const Poisoned &poison) {
            CHECK(poison.sequence() == 0 && poison.deliveries() == 1 && poison.payload() == "seven");
            CHECK_EQUAL(poison.template event_as<std::uint64_t>(), 7);
            THROWS(InvalidArgument, poison.template event_as<char>(), "has 8 bytes");
            ++reports;
        }
    };
    try {
        consumer.run([](std::uint64_t) {});
    } catch (const StageFailed &failure) {
        check_thrown([&] { failure.rethrow_nested(); });
    }
    check_thrown([&] { static_cast<void>(consumer.next_batch()); });
    CHECK(reports == 2 && ring.stats().stage("a").suspect.value().poisoned);
    CHECK(!consumer.next_batch() && ring.stats().stage("a").skipped == 1);
}

TEST(readers_start_where_they_ask) {
    auto ring = stream_of(3);
    CHECK_EQUAL(*ring.tap_with({}, TapOptions().start(Start::oldest)).recv(), 0);
    CHECK_EQUAL(*ring.unnamed_consumer_with({}, ConsumerOptions().start(Start::newest)).recv(), 2);
    CHECK_EQUAL(ring.unnamed_consumer_with({}, ConsumerOptions().start(Start::cursor)).position(), 3);
}

TEST(a_temporary_ring_goes_with_its_last_user_and_a_read_only_handle_is_none) {
    auto ring = Numbers::create("scratch", RingOptions(8).temporary());
    auto watched = Numbers::open("scratch", no_wait, OpenOptions().read_only());
    auto tap = watched.tap();
    THROWS(SystemError, watched.producer(), "read");
    ring.producer().publish(7);
    CHECK(*tap.recv(30s) == 7 && !watched.is_unlinked());
    ring.close();
    CHECK(watched.is_unlinked() && list_rings().empty());
}

TEST(select_returns_the_indexes_of_the_handles_that_are_ready) {
    auto numbers = Numbers::anonymous(RingOptions(8).stages("a"));
    auto lines = Ring<Message>::anonymous(RingOptions(8).max_message(8));
    auto consumer = numbers.consumer("a");
    auto tap = lines.tap();
    auto producer = lines.producer();
    CHECK(select({consumer, tap}, 1ms).empty());
    producer.publish("line");
    CHECK((select({consumer, tap, producer}) == std::vector<std::size_t>{1, 2}));
    THROWS(InvalidArgument, select({}), "at least one");
}

TEST(a_names_next_producer_finds_its_bookmark) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a").max_producers(2).bookmarks(1));
    const auto east = ProducerOptions().name("east");
    const std::array<std::uint64_t, 2> pair{8, 9};
    CHECK_EQUAL(ring.producer_with(east).publish_with_bookmark(7, Bookmark{{}, 1}), 0);
    CHECK_EQUAL(ring.producer_with(east).publish_with_bookmark(pair.data(), pair.size(), Bookmark{{}, 3}), 1);
    auto producer = ring.producer_with(east);
    CHECK_EQUAL(producer.bookmark().position, 3);
    THROWS(Busy, ring.producer_with(east), "named \"east\"");
    THROWS(InvalidArgument, ring.producer_with(ProducerOptions().name("")), "bad producer name");
    const NameStats name = ring.stats().names.at(0);
    CHECK(name.name == "east" && name.bookmark->position == 3 && name.sequence == 1u && name.attached);
    auto consumer = ring.consumer("a");
    for (std::uint64_t expected : {7u, 8u, 9u}) CHECK_EQUAL(*consumer.recv(30s), expected);
}

// Rings, claims, batches and taps.

#include <algorithm>
#include <cerrno>
#include <numeric>

#include "support.hpp"

template <class... Types>
constexpr bool move_only = ((std::is_nothrow_move_constructible_v<Types> && std::is_nothrow_move_assignable_v<Types> &&
                             !std::is_copy_constructible_v<Types>) && ...);
static_assert(move_only<Numbers, Producer<int>, Claim<int>, Consumer<int>, Batch<int>, Tap<int>, Wiring<int>, Running>);
static_assert(sizeof(Producer<int>) == sizeof(void *));
static_assert(Timeout(std::chrono::hours::max()).nanoseconds() == DISRUPTOR_FOREVER);
static_assert(Timeout(1.5ms).nanoseconds() == 1'500'000 && Timeout(-1s).nanoseconds() == 0);

TEST(a_ring_opens_only_as_its_own_type) {
    struct Tick {
        std::int64_t time;
        std::uint32_t size;
    };
    const auto options = RingOptions(8).schema("time:i64,size:u32").max_stages(4).max_consumers(5).mode(0660);
    auto ring = Ring<Tick>::create("ticks", options);
    ring.producer().publish({7, 100});
    CHECK(ring.info().max_stages == 4 && ring.info().max_consumers == 5 && !ring.is_open_elsewhere());
    CHECK(list_rings() == std::vector<std::string>{"ticks"});
    CHECK_EQUAL(Ring<Message>::from_fd(ring.fd()).info().slot_size, 16);
    CHECK_EQUAL(Ring<Tick>::open("ticks", 1s, OpenOptions().id(ring.id())).unnamed_consumer().recv()->size, 100);
    CHECK(Ring<Tick>::create("ticks", RingOptions(options).if_exists(IfExists::open)).id() == ring.id());

    THROWS(Mismatch, Numbers::open("ticks"), "16 bytes");
    THROWS(Mismatch, Ring<Tick>::open("ticks", no_wait, OpenOptions().schema("time:f64,size:u32")), "\"time\"");
    THROWS(InvalidArgument, Numbers::open("ticks", no_wait, OpenOptions().slot_size(16)), "Ring<Message>");
    THROWS(InvalidArgument, Numbers::anonymous(RingOptions(8).max_message(8)), "Ring<Message>");
    THROWS(InvalidArgument, unlink(std::string("ticks\0.old", 10)), "NUL");
    THROWS(Busy, unlink_unused("ticks"), "in use");
    disruptor::unlink("ticks");
    try {
        Numbers::open("ticks");
        CHECK(false);
    } catch (const SystemError &error) {
        CHECK(error.status() == DISRUPTOR_NOT_FOUND && error.error_number() == ENOENT);
    }
}

TEST(an_initialiser_prepares_slots_and_its_exception_comes_back) {
    auto producer = Numbers::anonymous(4, [](std::uint64_t &slot, std::size_t index) { slot = 10 + index; }).producer();
    auto claim = producer.claim(4);
    CHECK_EQUAL(std::accumulate(claim.begin(), claim.end(), std::uint64_t{0}), 46);
    THROWS(std::range_error, Numbers::create("r", 4, [](auto &, auto) { throw std::range_error("no"); }), "no");
    CHECK(list_rings().empty());
}

TEST(a_claim_aborts_unless_it_is_committed) {
    for (std::size_t producers : {1, 2}) {
        auto ring = Numbers::anonymous(RingOptions(16).stages("a").max_producers(producers));
        auto producer = ring.producer();
        const auto half_fill = [&] {
            auto claim = producer.claim(2);
            claim[0] = 666;
            throw std::runtime_error("halfway");
        };
        THROWS(std::runtime_error, half_fill(), "halfway");
        THROWS(std::runtime_error, producer.publish_with([](auto &) { throw std::runtime_error("fill"); }), "fill");

        auto first = producer.claim(3);
        std::iota(first.begin(), first.end(), 1);
        auto moved = std::move(first);
        THROWS(InvalidArgument, first.commit(), "committed or aborted");
        moved.commit(2);
        // Neither spent claim may touch the next.
        auto next = producer.claim_up_to(1);
        moved.abort();
        first = std::move(next);
        first[0] = 3;
        first.commit();
        ring.finish();

        std::vector<std::uint64_t> seen;
        for (auto &batch : ring.consumer("a")) seen.insert(seen.end(), batch.begin(), batch.end());
        CHECK((seen == std::vector<std::uint64_t>{1, 2, 3}));
    }
}

TEST(tries_report_a_full_ring_and_waits_throw) {
    auto ring = Numbers::anonymous(RingOptions(4).stages("a").first_sequence((1ull << 32) - 2));
    auto producer = ring.producer(Wait::sleeping(100us));
    for (std::size_t count : {std::size_t{0}, std::size_t{5}, SIZE_MAX}) {
        THROWS(InvalidArgument, producer.claim(count), "1 to 4 slots");
        THROWS(InvalidArgument, producer.try_claim(count), "1 to 4 slots");
    }
    producer.publish_many(std::vector<std::uint64_t>{1, 2});
    CHECK(producer.try_publish_with([](auto &slot, std::uint64_t sequence) { slot = sequence; }) == 1ull << 32);
    CHECK(producer.try_publish(4) == (1ull << 32) + 1);
    CHECK(!producer.try_publish(5) && !producer.try_claim(1, 1ms) && !producer.try_publish_with([](auto &) {}));
    THROWS(Full, producer.publish(5, 1ms), "stage \"a\" is 4 events behind");
    THROWS(TimedOut, ring.drain(1ms), "not drained");
    THROWS(Busy, ring.producer(), "max_producers");
    producer.interrupt();
    THROWS(Interrupted, producer.publish(5), "");
    producer.clear_interrupt();
    CHECK(ring.free_slots() == 0 && producer.published() == 4 && ring.cursor() == (1ull << 32) + 2);
    CHECK_EQUAL(ring.skip("a", 2), 2);
    CHECK(is_readable(producer.fd(), PATIENCE));
    CHECK_EQUAL(*ring.consumer("a").recv(), 1ull << 32);
    ring.finish();
    THROWS(Finished, producer.try_publish(5), "finished");
    producer.close();
    THROWS(InvalidArgument, producer.publish(5), "producer is NULL");
}

TEST(a_read_tells_idle_gated_and_finished_apart) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a"));
    auto first = ring.consumer("a", Wait::blocking());
    auto later = ring.unnamed_consumer({"a"}, Wait::adaptive(1us, 1us, 0s));
    CHECK(later.try_next_batch().poll() == Poll::idle && !is_readable(later.fd(), 0));
    THROWS(Empty, later.next_batch(1, 1ms), "");
    later.interrupt();
    THROWS(Interrupted, later.recv(), "");
    later.clear_interrupt();
    ring.producer().publish(7);
    CHECK(later.try_recv().poll() == Poll::gated);
    CHECK_EQUAL(*first.recv(), 7);
    CHECK(is_readable(later.fd(), PATIENCE));
    CHECK_EQUAL(*later.try_recv(), 7);
    ring.finish();
    CHECK(!later.recv() && later.next_batch().poll() == Poll::finished && ring.is_finished());
}

TEST(a_batch_is_delivered_again_unless_it_is_released) {
    auto ring = stream_of(6);
    auto consumer = ring.consumer("a");
    CHECK_EQUAL(consumer.next_batch(2).size(), 2);
    auto batch = consumer.next_batch(3);
    batch.release(1);
    CHECK(batch.first() == 1 && batch[0] == 1 && batch.size() == 2 && consumer.backlog() == 5);
    THROWS(InvalidArgument, batch.release(3), "2 left");
    CHECK_EQUAL(consumer.read_ahead(3, 1)[0], 3);
    batch.release();
    for (auto &rest : consumer) {
        CHECK_EQUAL(rest.first(), 3);
        break;
    }
    CHECK(consumer.position() == 3 && ring.position("a") == 3 && consumer.origin() == 0 && consumer.released() == 3);
    auto backlogged = stream_of(64).consumer("a");
    CHECK_EQUAL(backlogged.next_batch().size(), 16);
}

TEST(messages_come_out_as_they_went_in) {
    auto ring = Ring<Message>::anonymous(RingOptions(8).max_message(5).stages("a -> b"));
    auto producer = ring.producer();
    auto tap = ring.tap();
    const std::vector<std::string> sent = {"hello", "", std::string("a\0b", 3), "put", "hi"};
    producer.publish(sent[0]);
    producer.publish_many(std::vector<std::string>{sent[1], sent[2]});
    producer.publish_with([](Message slot) { slot.assign("put"); });
    THROWS(InvalidArgument, producer.publish("longer"), "6 bytes");
    THROWS(InvalidArgument, producer.publish_with([](Message slot) { slot.assign("longer"); }), "6");
    auto claim = producer.claim();
    std::copy_n("hi", 2, claim[0].data());
    claim[0].resize(2);
    claim.commit(1, Bookmark{{1}, 99});
    CHECK_EQUAL(producer.bookmark().position, 99);
    ring.finish();

    std::vector<std::string> batched, handled, tapped;
    for (auto &batch : ring.consumer("a")) {
        for (Message message : batch) batched.emplace_back(message.view());
    }
    ring.consumer("b").run([&](Message message) { handled.emplace_back(message.view()); });
    while (auto message = tap.recv()) tapped.push_back(*message);
    CHECK(batched == sent && handled == sent && tapped == sent);
}

TEST(a_message_is_whatever_makes_a_string_view_or_holds_bytes) {
    struct Name {
        operator std::string_view() { return "name"; }
    };
    auto ring = Ring<Message>::anonymous(RingOptions(8).max_message(8).stages("a"));
    auto producer = ring.producer();
    char buffer[8] = "ab";
    producer.publish(buffer);
    producer.publish({buffer, 1});
    producer.publish({});
    producer.publish(Name());
    producer.publish(std::vector<unsigned char>{'c', 0});
    auto consumer = ring.consumer("a");
    for (const std::string &sent : std::vector<std::string>{"ab", "a", "", "name", {'c', 0}}) {
        CHECK(*consumer.recv() == sent);
    }
}

TEST(a_tap_misses_what_is_overwritten) {
    auto ring = Numbers::anonymous(RingOptions(8).overwrite());
    auto tap = ring.tap({}, Wait::yielding());
    auto producer = ring.producer();
    put_range(producer, 0, 20);
    CHECK(is_readable(tap.fd(), PATIENCE));
    auto oldest = tap.try_recv();
    CHECK(*oldest == 12 && oldest.sequence() == 12 && *tap.latest() == 19);
    CHECK(tap.missed() == 18 && tap.position() == 20 && tap.try_latest().poll() == Poll::idle);
    tap.seek(19);
    CHECK_EQUAL(*tap.recv(), 19);
    tap.set_wait(Wait::busy_spin());
    THROWS(Empty, tap.recv(1ms), "");
    tap.interrupt();
    THROWS(Interrupted, tap.recv(), "");
}

TEST(stats_follow_changes_to_the_graph) {
    auto ring = stream_of(3);
    ring.add_stage("c*2", {"a", "b"});
    auto consumer = ring.consumer("a");
    consumer.next_batch().release();
    const Stats stats = ring.stats();
    CHECK(stats.cursor == 3 && stats.finished && stats.feed == Feed::finished && ring.feed() == Feed::finished);
    CHECK(stats.stage("a").consumers.size() == 1 && stats.stages[*stats.slowest].name == "b");
    CHECK((stats.stage("c").after == Stages{"a", "b"} && stats.stage("c").workers == 2 && stats.stage("c").lag == 3));
    ring.remove_stage("c");
    THROWS(UnknownStage, ring.stats().stage("c"), "\"c\"");
    THROWS(UnknownStage, ring.consumer("c"), "its stages are a, b");
    THROWS(InvalidArgument, ring.add_stage("d", {""}), "empty");
}

TEST(empty_views_and_containers_are_published_though_their_pointers_are_null) {
    auto text = Ring<Message>::anonymous(RingOptions(8).max_message(8)).producer();
    text.publish(std::string_view());
    text.publish_many(std::vector<std::string_view>(2));
    text.publish_many(std::vector<std::string>());
    CHECK_EQUAL(text.published(), 3);

    auto producer = Numbers::anonymous(8).producer();
    producer.publish_many(std::vector<std::uint64_t>());
    producer.publish_many(std::array<std::uint64_t, 0>());
    CHECK_EQUAL(producer.published(), 0);
}

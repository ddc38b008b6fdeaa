// The header under -fno-exceptions and -fno-rtti. This file is linked with those of the other mode, which use the same
// templates on the same types: so every test here, and there, also shows that the two modes are kept apart.

#ifndef _WIN32
#include <sys/wait.h>
#include <unistd.h>
#endif

#include <cerrno>
#include <csignal>
#include <cstdlib>

#include "support.hpp"

// Compiles every member that is not itself a template, so a call that can only throw fails the build.
template class disruptor::Ring<std::uint64_t>;
template class disruptor::Ring<Message>;
template class disruptor::Producer<std::uint64_t>;
template class disruptor::Claim<std::uint64_t>;
template class disruptor::Consumer<std::uint64_t>;
template class disruptor::Batch<std::uint64_t>;
template class disruptor::Delivery<std::uint64_t>;
template class disruptor::Tap<std::uint64_t>;
template class disruptor::Wiring<std::uint64_t>;
template class disruptor::journal::Reader<std::uint64_t>;

/// The call's result is false, and has this status and these words.
#define RETURNS(call, expected, words) \
    do { \
        const auto result = call; \
        CHECK(!result.ok()); \
        CHECK_TEXT(disruptor_status_name(result.status()), #expected); \
        CHECK_CONTAINS(result.error().what(), words); \
    } while (false)

namespace {

struct Tick {
    std::int64_t price;
};
DISRUPTOR_SCHEMA(Tick, price);

/// A finished stream of the numbers below count.
Numbers numbers_below(std::uint64_t count, const RingOptions &options = RingOptions(64).stages("a -> b")) {
    auto ring = Numbers::anonymous(options).value();
    auto producer = ring.producer().value();
    for (std::uint64_t number = 0; number < count; ++number) CHECK_EQUAL(*producer.publish(number), number);
    ring.finish().value();
    return ring;
}

Result<void> refuse(const char *words) { return Error(DISRUPTOR_MISMATCH, words, "by-the-test"); }

}  // namespace

TEST(without_exceptions_a_failure_is_returned_whole_and_outlasts_later_ones) {
    const auto missing = Numbers::open("missing");
    auto ring = Ring<Tick>::create("ticks", RingOptions(8).stages("a")).value();
    auto producer = ring.producer().value();
    const auto second = ring.producer();
    CHECK(!second && second.status() == DISRUPTOR_BUSY && second.error().reason() == "no-free-seat");
    CHECK(!missing && missing.status() == DISRUPTOR_NOT_FOUND && missing.error().error_number() == ENOENT);
    CHECK_CONTAINS(missing.error().what(), "missing");

    CHECK(*schema_of<Tick>() == ring.info()->schema && ring.stats()->stage("a")->lag == 0);
    CHECK(*list_rings() == std::vector<std::string>{"ticks"} && !ring.is_finished().value());
    RETURNS(Ring<char>::open("ticks"), DISRUPTOR_MISMATCH, "8 bytes");
    RETURNS(Ring<Tick>::anonymous(RingOptions(8).schema("size:i64")), DISRUPTOR_INVALID_ARGUMENT, "states its schema");
    RETURNS(Numbers::anonymous(RingOptions(8).max_message(8)), DISRUPTOR_INVALID_ARGUMENT, "Ring<Message>");
    RETURNS(Numbers::anonymous(RingOptions(8).stages({"a\0b", 3})), DISRUPTOR_INVALID_ARGUMENT, "NUL");
    RETURNS(disruptor::unlink(std::string("ticks\0.old", 10)), DISRUPTOR_INVALID_ARGUMENT, "NUL");
    RETURNS(ring.add_stage("b", {""}), DISRUPTOR_INVALID_ARGUMENT, "empty");
    RETURNS(ring.consumer("b"), DISRUPTOR_UNKNOWN_STAGE, "its stages are a");
    RETURNS(ring.stats()->stage("b"), DISRUPTOR_UNKNOWN_STAGE, "\"b\"");
    RETURNS(select({}), DISRUPTOR_INVALID_ARGUMENT, "at least one");
    CHECK(*select({producer}) == std::vector<std::size_t>{0} && disruptor::unlink("ticks"));
}

TEST(without_exceptions_a_try_that_publishes_nothing_is_false) {
    auto ring = Numbers::anonymous(RingOptions(4).stages("a")).value();
    auto producer = ring.producer().value();
    RETURNS(producer.publish_with([](auto &) { return refuse("fill"); }), DISRUPTOR_MISMATCH, "fill");
    auto claim = producer.try_claim(2).value();
    claim[0] = claim[1] = 7;
    RETURNS(claim.commit(3), DISRUPTOR_INVALID_ARGUMENT, "");
    CHECK(claim.commit());
    RETURNS(claim.commit(), DISRUPTOR_INVALID_ARGUMENT, "committed or aborted");
    CHECK(*producer.try_publish_with([](auto &slot) { slot = 8; }) == 2 && producer.publish_many(std::array{std::uint64_t{9}}));

    RETURNS(producer.try_publish(1), DISRUPTOR_FULL, "DISRUPTOR_FULL");
    RETURNS(producer.try_claim(), DISRUPTOR_FULL, "DISRUPTOR_FULL");
    RETURNS(producer.try_publish_with([](auto &) {}), DISRUPTOR_FULL, "DISRUPTOR_FULL");
    RETURNS(producer.publish(1, 1ms), DISRUPTOR_FULL, "stage \"a\" is 4 events behind");
    CHECK(ring.finish() && *producer.published() == 4);
    RETURNS(producer.try_publish_with([](auto &) {}), DISRUPTOR_FINISHED, "finished");
}

TEST(without_exceptions_a_read_is_false_unless_it_has_events) {
    auto ring = numbers_below(3);
    auto first = ring.consumer("a").value(), later = ring.consumer("b").value();
    const auto gated = later.try_recv();
    CHECK(!gated && gated.poll() == Poll::gated && gated.status() == DISRUPTOR_EMPTY);
    const auto late = later.next_batch(1, 1ms);
    CHECK(!late && late.empty() && late.poll() == Poll::failed && late.status() == DISRUPTOR_EMPTY);

    std::vector<std::uint64_t> seen;
    while (auto batch = first.next_batch(2)) {
        seen.insert(seen.end(), batch.begin(), batch.end());
        RETURNS(batch.release(3), DISRUPTOR_INVALID_ARGUMENT, "left");
        CHECK(batch.ok() && batch.release());
    }
    while (auto number = later.recv()) seen.push_back(*number);
    auto tap = ring.tap_with({}, TapOptions().start(Start::newest)).value();
    while (auto number = tap.recv()) seen.push_back(*number);
    CHECK((seen == std::vector<std::uint64_t>{0, 1, 2, 0, 1, 2, 2}));
    CHECK(later.recv().poll() == Poll::finished && tap.recv().status() == DISRUPTOR_FINISHED);
}

TEST(without_exceptions_a_loop_keeps_the_failure_that_ended_it) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a")).value();
    auto consumer = ring.consumer("a").value();
    CHECK(ring.producer()->publish(7));
    consumer.interrupt();
    std::uint64_t sum = 0;
    for (auto &batch : consumer) sum += batch[0];
    RETURNS(consumer.loop_result(), DISRUPTOR_INTERRUPTED, "interrupted");
    CHECK(sum == 7 && *consumer.position() == 1 && ring.finish());
    for (auto &batch : consumer) sum += batch[0];
    CHECK(sum == 7 && consumer.loop_result());
}

TEST(without_exceptions_messages_and_payloads_refuse_what_does_not_fit) {
    auto ring = Numbers::anonymous(RingOptions(8).heap(4096).stages("a")).value();
    auto producer = ring.producer().value();
    auto tap = ring.tap().value();
    auto claim = producer.claim_payloads({5}).value();
    claim[0] = 7;
    RETURNS(claim.payload(0).assign("longer"), DISRUPTOR_INVALID_ARGUMENT, "cannot grow to 6");
    CHECK(claim.payload(0).assign("seven") && claim.commit() && producer.publish_with_payload(8, {"eight"}));
    RETURNS(producer.try_claim_payloads({4096}), DISRUPTOR_FULL, "");
    RETURNS(producer.try_publish_with_payload(9, {std::string(4096, 'x')}), DISRUPTOR_FULL, "");

    auto consumer = ring.consumer("a").value();
    RETURNS(consumer.recv(), DISRUPTOR_INVALID_ARGUMENT, "a record and a payload");
    std::string text;
    CHECK(*consumer.recv_with_payload(text) == 7 && text == "seven");
    CHECK(*tap.latest_with_payload(text) == 8 && text == "eight");
}

TEST(without_exceptions_a_handler_fails_by_returning_an_error) {
    auto ring = numbers_below(8);
    std::uint64_t sum = 0, reported = 0;
    const auto picky = [](std::uint64_t number) { return number == 5 ? refuse("five") : Result<void>(); };
    const auto add = [&](Delivery<std::uint64_t> &batch) -> Result<Flow> {
        sum += batch[0];
        if (const auto released = batch.release(1); !released) return released.error();
        return Flow::go_on;
    };
    const auto report = RunOptions().on_failure([&](const StageFailed &failure) { reported = failure.sequence(); });
    const auto ran = ring.consumer("a")->run(picky, report);
    CHECK(ran.status() == DISRUPTOR_STAGE_FAILED && reported == 5);
    const StageFailed &failure = *ran.error().stage_failed();
    CHECK(failure.stage() == "a" && failure.sequence() == 5 && failure.cause().reason() == "by-the-test");

    const auto go_on = RunOptions().failure_policy(FailurePolicy::go_on()).on_failure([](const StageFailed &) {});
    const auto singly = RunOptions().max_batch(1);
    CHECK(ring.wire().handle_with(stage("a", picky, go_on)).then(stage("b", add, singly)).start()->join(30s));
    CHECK_EQUAL(sum, 28);
}

TEST(without_exceptions_hooks_and_initialisers_fail_by_returning_an_error) {
    const auto initialise = [](std::uint64_t &, std::size_t index) { return index ? refuse("slot") : Result<void>(); };
    RETURNS(Numbers::create("r", 4, initialise), DISRUPTOR_MISMATCH, "slot");
    CHECK(list_rings()->empty());
    const auto options = RunOptions().on_start([] { return refuse("start"); }).on_stop(std::function<void()>());
    RETURNS(numbers_below(1).consumer("a")->run([](std::uint64_t) {}, options), DISRUPTOR_STAGE_FAILED, "start");
}

TEST(without_exceptions_a_wiring_reports_its_first_failure_when_it_starts) {
    auto ring = numbers_below(1);
    const auto never = [](std::uint64_t) { CHECK(false); };
    auto wiring = ring.wire();
    wiring.handle_with(stage("a", never)).then(pool("workers", 0, never)).after({""}).then(stage("b", never));
    RETURNS(wiring.start(), DISRUPTOR_INVALID_ARGUMENT, "at least one worker");
    ring.close();
    RETURNS(ring.wire().handle_with(stage("a", never)).start(), DISRUPTOR_INVALID_ARGUMENT, "ring is NULL");
}

TEST(without_exceptions_a_poison_event_comes_with_its_error) {
    auto consumer = numbers_below(1, RingOptions(8).max_deliveries(1).stages("a")).consumer("a").value();
    CHECK(consumer.next_batch());
    const auto ran = consumer.run([](std::uint64_t) {});
    CHECK(!ran.error().poisoned() && ran.error().stage_failed()->cause().poisoned()->deliveries() == 1);
    const Result<int> passed_on = consumer.next_batch().error();
    CHECK(passed_on.status() == DISRUPTOR_POISONED && *passed_on.error().poisoned()->event_as<std::uint64_t>() == 0);
    RETURNS(passed_on.error().poisoned()->event_as<char>(), DISRUPTOR_INVALID_ARGUMENT, "has 8 bytes");
}

TEST(without_exceptions_the_journals_loops_end_as_they_do_with_them) {
    const std::string home = std::getenv("DISRUPTOR_DIR") + std::string("/j");
    RETURNS(journal::verify(home), DISRUPTOR_NOT_FOUND, NO_SUCH_DIRECTORY);
    RETURNS(journal::restore<std::uint64_t>(home, "r"), DISRUPTOR_NOT_FOUND, "no journal");
    auto recorder = journal::Recorder::open(home, numbers_below(10), "a", journal::Options().sync(false)).value();
    while (auto count = recorder.record_batch(4)) CHECK(*count > 0);
    CHECK(recorder.record_batch().status() == DISRUPTOR_FINISHED && recorder.sync());

    RETURNS(journal::Reader<char>::open(home), DISRUPTOR_MISMATCH, "holds 8-byte events");
    RETURNS(journal::Reader<Tick>::open(home), DISRUPTOR_MISMATCH, "no fields");
    auto reader = journal::Reader<std::uint64_t>::open(home, 7).value();
    std::vector<std::uint64_t> seen;
    while (auto batch = reader.next_batch(2)) seen.insert(seen.end(), batch.begin(), batch.end());
    CHECK((seen == std::vector<std::uint64_t>{7, 8, 9}) && reader.next_batch().status() == DISRUPTOR_EMPTY);

    auto replay = journal::Replay::open(home, *Numbers::anonymous(16)).value();
    while (replay.publish_batch()) continue;
    CHECK(*replay.published() == 10 && replay.publish_batch().status() == DISRUPTOR_FINISHED);
}

TEST(without_exceptions_a_ring_is_restored_and_read_from_its_journal) {
    const std::string home = std::getenv("DISRUPTOR_DIR") + std::string("/j");
    RETURNS(journal::restore<std::uint64_t>(home, "r"), DISRUPTOR_NOT_FOUND, "");
    {
        auto ring = Numbers::create("r", RingOptions(8).stages("a -> b").bookmarks(1)).value();
        auto recorder = journal::Recorder::open(home, ring, "a", journal::Options().restorable().sync(false)).value();
        auto producer = ring.producer_with(ProducerOptions().name("east")).value();
        CHECK(producer.publish_with_bookmark(7, Bookmark{{1}, 99}) && ring.finish() && recorder.run());
        CHECK(disruptor::unlink("r"));
    }
    auto ring = journal::restore<std::uint64_t>(home, "r").value();
    CHECK_EQUAL(ring.stats()->names.at(0).bookmark->position, 99);
    RETURNS(journal::consumer(home, ring, "c", 0), DISRUPTOR_UNKNOWN_STAGE, "\"c\"");
    CHECK_EQUAL(*journal::consumer(home, ring, "b", 0)->recv(), 7);
}

#ifndef _WIN32
TEST(without_exceptions_the_value_of_a_failed_call_aborts_with_its_error) {
    int errors[2], status;
    CHECK_EQUAL(pipe(errors), 0);
    const pid_t child = fork();
    if (child == 0) {
        dup2(errors[1], STDERR_FILENO);
        std::signal(SIGABRT, [](int) { _exit(42); });  // So as to leave no core file.
        _exit(Numbers::open("missing")->raw() != nullptr);
    }
    CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status));
    char text[512] = "";
    CHECK(read(errors[0], text, sizeof text - 1) > 0 && WEXITSTATUS(status) == 42);
    CHECK_CONTAINS(text, "ring \"missing\"");
    close(errors[0]);
    close(errors[1]);
}
#endif

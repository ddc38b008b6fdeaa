// Programs for ThreadSanitizer, by name. It must report those whose names begin with "race_", and none of the others.

#include <algorithm>
#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

#include <disruptor.hpp>

using namespace disruptor;
using namespace std::chrono_literals;

static std::map<std::string, void (*)()> scenarios;

#define SCENARIO(name) \
    static void name(); \
    static const bool has_##name = scenarios.emplace(#name, name).second; \
    static void name()
#define CHECK(condition) (condition) ? void() : (std::fprintf(stderr, "not so: %s\n", #condition), std::abort())

/// Large enough for the library to copy it with memcpy, which the sanitizer sees.
struct Event {
    long value, first_mark, second_mark;
    long *boxed;
    char padding[96];
};

constexpr long count = 2000, total = count * (count - 1) / 2;

static Event event_of(long value) { return {value, 0, 0, nullptr, {}}; }

/// Runs each function on a thread of its own.
template <class... Functions>
static void together(Functions... functions) {
    std::thread threads[] = {std::thread(functions)...};
    for (std::thread &thread : threads) thread.join();
}

/// Holds one thread back for another, in a way that promises no order.
class Signal {
public:
    void raise() { is_raised_.store(true, std::memory_order_relaxed); }
    void await() const {
        while (!is_raised_.load(std::memory_order_relaxed)) std::this_thread::sleep_for(100us);
    }

private:
    std::atomic<bool> is_raised_{false};
};

/// Publishes count events, in each way in turn.
static void feed(Producer<Event> producer) {
    for (long value = 0; value < count; value += 4) {
        producer.publish(event_of(value));
        producer.publish_with([&](Event &slot) { slot = event_of(value + 1); });
        producer.publish_many(std::array{event_of(value + 2)});
        auto claim = producer.claim(2);
        claim[0] = claim[1] = event_of(value + 3);
        claim.commit(1);
    }
}

SCENARIO(stages_mark_events_side_by_side_and_in_turn) {
    for (std::size_t producers : {1, 2}) {
        auto ring = Ring<Event>::anonymous(RingOptions(16).stages("a, b -> c -> d").max_producers(producers));
        const auto mark = [&](const char *stage, long Event::*field) {
            for (auto &batch : ring.consumer(stage)) {
                for (Event &event : batch) event.*field = event.value;
            }
        };
        long sum = 0;
        together([&] { mark("a", &Event::first_mark); }, [&] { mark("b", &Event::second_mark); },
                 [&] {
                     auto consumer = ring.consumer("c");
                     Event copy;
                     while (disruptor_recv(consumer.raw(), &copy, sizeof copy, DISRUPTOR_FOREVER, 0, 0) == 0) continue;
                 },
                 [&] { ring.consumer("d").run([&](Event &event) { sum += event.first_mark + event.second_mark; }); },
                 [&] {
                     std::thread other([&] { if (producers == 2) feed(ring.producer()); });
                     feed(ring.producer());
                     other.join();
                     ring.finish();
                 });
        CHECK(sum == 2 * total * static_cast<long>(producers));
    }
}

SCENARIO(a_wiring_with_a_pool_and_early_releases) {
    auto ring = Ring<Event>::anonymous(16);
    long sum = 0;
    const auto first = [](Event &event) { return event.first_mark = event.value, Flow::release; };
    const auto second = [](Delivery<Event> &batch) {
        for (; !batch.empty(); batch.release(1)) batch[0].second_mark = batch[0].first_mark;
    };
    const auto add = [&](Event &event) { sum += event.second_mark; };
    auto running = ring.wire().handle_with(pool("a", 3, first)).then(stage("b", second)).then(stage("c", add)).start();
    feed(ring.producer());
    ring.drain();
    CHECK(sum == total);
}

SCENARIO(events_carry_pointers_through_another_mapping) {
    auto ring = Ring<Event>::anonymous(RingOptions(16).stages("a"));
    long sum = 0, last_words = 0;
    together(
        [&] {
            auto producer = ring.producer();
            for (long value = 0; value < count; ++value) producer.publish({0, 0, 0, new long(value), {}});
            last_words = 1;
            ring.finish();
        },
        [&] {
            auto consumer = Ring<Event>::from_fd(ring.fd()).consumer("a");
            while (auto event = consumer.recv()) sum += *std::unique_ptr<long>(event->boxed);
            CHECK(sum == total && last_words == 1);
        });
}

SCENARIO(a_heap_is_used_again_long_before_the_slots_are) {
    auto ring = Ring<Message>::anonymous(RingOptions(4096).heap(4096).max_producers(2).stages("a"));
    const auto write = [&] {
        auto producer = ring.producer();
        for (long index = 0; index < count / 2; ++index) {
            auto claim = producer.claim_payloads({500});
            std::fill_n(claim[0].data(), 500, 1);
            claim[0].resize(100);
            claim.commit();
        }
    };
    long sum = 0;
    auto running = ring.wire().handle_with(stage("a", [&](Message bytes) { sum += bytes.data()[99]--; })).start();
    together(write, write);
    running.shutdown();
    CHECK(sum == count);
}

SCENARIO(a_tap_copies_what_is_being_overwritten) {
    auto ring = Ring<Event>::anonymous(RingOptions(4).overwrite());
    auto tap = ring.tap();
    long last = -1;
    together([&] { feed(ring.producer()), ring.finish(); },
             [&] { while (auto event = tap.recv()) last = event->value; });
    CHECK(last == count - 1);
}

SCENARIO(a_failure_reaches_a_producer_and_a_standby_takes_over) {
    auto ring = Ring<Event>::anonymous(RingOptions(4).stages("a"));
    long state = 0;
    Signal reported;
    const auto fail = [&](Event &event) { state = event.first_mark = 7, throw std::range_error("too large"); };
    const auto quietly = RunOptions().on_failure([](const StageFailed &) {});
    auto running = ring.wire().handle_with(stage("a", fail, quietly)).start();
    together(
        [&] {
            try {
                feed(ring.producer());
                CHECK(false);
            } catch (const StageFailed &failure) {
                CHECK(state == 7 && failure.sequence() == 0);
            }
            reported.raise();
        },
        [&] {
            reported.await();  // A stage that has a new consumer no longer counts as failed.
            auto standby = ring.consumer_with("a", ConsumerOptions().timeout(30s));
            CHECK(standby.next_batch()[0].first_mark == state);
        });
}

SCENARIO(an_interrupted_thread_closes_its_handle) {
    auto consumer = std::make_unique<Consumer<Event>>(Ring<Event>::anonymous(4).unnamed_consumer());
    disruptor_consumer *raw = consumer->raw();
    long reason = 0;
    together([&] { reason = 1, disruptor_consumer_interrupt(raw); },
             [&] {
                 try {
                     CHECK(!consumer->recv() && false);
                 } catch (const Interrupted &) {
                     CHECK(reason == 1);
                     consumer.reset();
                 }
             });
}

SCENARIO(race_of_two_stages_on_one_field) {
    auto ring = Ring<Event>::anonymous(RingOptions(16).stages("a, b"));
    auto first = ring.consumer("a"), second = ring.consumer("b");
    ring.producer().publish(event_of(1));
    Signal released;
    together(
        [&] {
            auto batch = first.next_batch();
            batch[0].first_mark = 1;
            batch.release();
            released.raise();
        },
        [&] { released.await(), second.next_batch()[0].first_mark = 2; });
}

SCENARIO(race_of_two_handlers_on_one_field) {
    auto ring = Ring<Event>::anonymous(16);
    Signal marked;
    const auto first = [&](Event &event) { event.first_mark = 1, marked.raise(); };
    const auto second = [&](Event &event) { marked.await(), event.first_mark = 2; };
    auto running = ring.wire().handle_with(stage("a", first), stage("b", second)).start();
    ring.producer().publish(event_of(1));
    running.shutdown();
}

SCENARIO(race_of_a_write_after_the_commit) {
    auto ring = Ring<Event>::anonymous(RingOptions(16).stages("a"));
    auto producer = ring.producer();
    auto consumer = ring.consumer("a");
    Signal written;
    together(
        [&] {
            auto claim = producer.claim();
            Event &slot = claim[0];
            claim.commit();
            slot.value = 1;
            written.raise();
        },
        [&] { written.await(), CHECK(consumer.next_batch()[0].value == 1); });
}

SCENARIO(race_of_a_read_after_the_release) {
    auto ring = Ring<Event>::anonymous(RingOptions(2).stages("a"));
    auto producer = ring.producer();
    auto consumer = ring.consumer("a");
    producer.publish_many(std::array{event_of(0), event_of(1)});
    Signal read;
    together(
        [&] {
            auto batch = consumer.next_batch(1);
            const Event &slot = batch[0];
            batch.release();
            CHECK(slot.value == 0);
            read.raise();
        },
        [&] { read.await(), producer.publish(event_of(2)); });
}

SCENARIO(race_across_a_call_that_was_refused) {
    auto ring = Ring<Event>::anonymous(RingOptions(16).stages("a, b"));
    auto waiting = ring.consumer("a");
    static volatile long shared;
    Signal closed;
    together(
        [&] {
            {
                auto other = ring.consumer("b");
                shared = 1;
            }
            closed.raise();
        },
        [&] {
            closed.await();
            CHECK(disruptor_next_batch(waiting.raw(), 1, 0, nullptr) == DISRUPTOR_INVALID_ARGUMENT);
            CHECK(shared == 1);
        });
}

/// Runs the scenario of that name, or else lists them.
int main(int argc, char **argv) {
    if (argc > 1) return scenarios.at(argv[1])(), 0;
    for (const auto &scenario : scenarios) std::puts(scenario.first.c_str());
}

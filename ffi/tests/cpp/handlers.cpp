// Lambdas as handlers, and their exceptions.

#include "support.hpp"

namespace {

/// It counts its copies, so a test can tell that the library let go of it.
struct Rejected : std::runtime_error {
    explicit Rejected(std::shared_ptr<int> order) : std::runtime_error("too large"), order(std::move(order)) {}
    std::shared_ptr<int> order;
};

template <class Wait>
void check_rejected_at_5(Wait wait, const std::shared_ptr<int> &order) {
    try {
        wait();
        CHECK(false);
    } catch (const StageFailed &failure) {
        CHECK_TEXT(failure.what(), "stage \"risk\" failed at sequence 5: too large");
        CHECK(failure.stage() == "risk" && failure.sequence() == 5);
        try {
            failure.rethrow_nested();
        } catch (const Rejected &cause) {
            CHECK(cause.order == order);
        }
    }
}

}  // namespace

TEST(hooks_surround_capped_batches) {
    std::string seen;
    const auto options = RunOptions()
                             .max_batch(3)
                             .wait(Wait::blocking())
                             .on_start([&] { seen += "start "; })
                             .on_stop([&] { seen += "stop"; })
                             .on_batch_start([&](std::size_t size, std::uint64_t backlog) {
                                 seen += std::to_string(size) + '/' + std::to_string(backlog) + ' ';
                             });
    stream_of(5).consumer("a").run(
        [&](std::uint64_t value, std::uint64_t, bool last) { seen += std::to_string(value) + (last ? ". " : " "); },
        options);
    CHECK_TEXT(seen.c_str(), "start 3/5 0 1 2. 2/2 3 4. stop");
}

TEST(handlers_release_early_stop_and_idle) {
    auto ring = Numbers::anonymous(RingOptions(64).stages("a"));
    auto producer = ring.producer();
    auto consumer = ring.consumer("a");
    put_range(producer, 0, 6);
    consumer.run([&](std::uint64_t value) {
        CHECK_EQUAL(ring.position("a"), value);
        return value < 2 ? Flow::release : Flow::stop;
    });
    int batches = 0;
    const auto handler = [&](Delivery<std::uint64_t> &batch) {
        batch.release(1);
        CHECK(ring.position("a") == 4 && batch.first() == 4 && batch[0] == 4 && batch.size() == 2);
        ++batches;
    };
    consumer.run(handler, RunOptions().on_idle(1ms, [] { return Flow::stop; }));
    CHECK(batches == 1 && ring.position("a") == 6);
}

TEST(a_batch_handler_or_an_idle_hook_may_return_release) {
    auto ring = Numbers::anonymous(RingOptions(64).stages("a"));
    auto producer = ring.producer();
    put_range(producer, 0, 6);
    int idles = 0;
    const auto options = RunOptions().on_idle(1ms, [&] { return ++idles < 2 ? Flow::release : Flow::stop; });
    ring.consumer("a").run([](Delivery<std::uint64_t> &) { return Flow::release; }, options);
    CHECK(idles == 2 && ring.position("a") == 6);
}

TEST(a_rewind_is_tried_so_often_and_then_reported) {
    std::vector<int> tries(30);
    std::vector<std::uint64_t> reported;
    const auto handler = [&](std::uint64_t value) {
        if (++tries[value] == 1 && value == 8) throw std::runtime_error("once");
        if (value == 15 || value == 25) throw value;
    };
    const auto report = [&](const StageFailed &failure) {
        CHECK_CONTAINS(failure.what(), "stage \"a\" failed at sequence");
        try {
            failure.rethrow_nested();
        } catch (std::uint64_t thrown) {
            reported.push_back(thrown);
        }
    };
    const auto policy = FailurePolicy::go_on().rewind(3, 1ms);
    stream_of(30).consumer("a").run(handler, RunOptions().max_batch(64).failure_policy(policy).on_failure(report));
    CHECK((reported == std::vector<std::uint64_t>{15, 25} && tries[15] == 3 && tries[25] == 3 && tries[29] == 1));
}

TEST(an_exception_comes_back_whole_to_whoever_waits) {
    const auto order = std::make_shared<int>(5);
    {
        auto ring = Numbers::anonymous(16);
        const auto risk = [&](std::uint64_t value) {
            if (value == 5) throw Rejected(order);
        };
        auto running = ring.wire().handle_with(stage("risk", risk)).start();
        auto producer = ring.producer();
        check_rejected_at_5([&] { put_range(producer, 0, 100); }, order);
        check_rejected_at_5([&] { ring.drain(); }, order);
        check_rejected_at_5([&] { running.join(); }, order);
        check_rejected_at_5([&] { running.shutdown(); }, order);
        check_rejected_at_5([&] { ring.consumer("risk").run(risk); }, order);
    }
    // The thread's last failure holds the exception until the next.
    THROWS(InvalidArgument, Numbers().finish(), "NULL");
    CHECK_EQUAL(order.use_count(), 1);
}

TEST(going_on_handles_all_but_the_failed_event) {
    int handled = 0, reported = 0;
    const auto risk = [&](std::uint64_t value) { value == 5 ? throw std::runtime_error("five") : ++handled; };
    auto ring = Numbers::anonymous(16);
    auto running = ring.wire()
                       .failure_policy(FailurePolicy::go_on())
                       .handle_with(stage("risk", risk, RunOptions().on_failure([&](auto &) { ++reported; })))
                       .start();
    auto producer = ring.producer();
    put_range(producer, 0, 100);
    running.shutdown();
    CHECK(handled == 99 && reported == 1 && ring.stats().stage("risk").failures == 1);
}

TEST(a_handler_that_publishes_into_its_own_full_ring_gets_an_error) {
    auto ring = Numbers::anonymous(RingOptions(4).stages("a"));
    auto producer = ring.producer();
    put_range(producer, 0, 4);
    ring.consumer("a").run([&](std::uint64_t value) {
        THROWS(Deadlock, producer.publish(value), "holds event 0 itself");
        return Flow::stop;
    });
}

TEST(groups_join_pools_shards_and_declared_stages) {
    std::uint64_t sums[2] = {0, 0};
    auto ring = Numbers::anonymous(RingOptions(256).stages("declared"));
    const auto sum_of = [&](std::uint32_t shard) {
        const auto add = [&sums, shard](std::uint64_t value) { sums[shard] += value; };
        return stage("sum" + std::to_string(shard), add, RunOptions().shard(shard, 2));
    };
    const auto audit = [](auto value, auto sequence) { CHECK_EQUAL(value, 2 * sequence + 2); };
    const int core = usable_core();
    const auto pinned = RunOptions().core(core).on_start([core] { check_thread("audit", core); });
    auto running = ring.wire()
                       .handle_with(stage("declared", [one = std::make_unique<int>(1)](auto &value) { value += *one; }))
                       .then(pool("double", 3, [](std::uint64_t &value) { value *= 2; }))
                       .then(sum_of(0), sum_of(1))
                       .after({"declared", "sum1"})
                       .then(stage("audit", audit, pinned))
                       .start();
    auto producer = ring.producer();
    put_range(producer, 0, 10'000);
    ring.finish();
    running.join();
    CHECK(sums[0] == 50'000'000 && sums[1] == 50'010'000 && ring.position("audit") == 10'000);
    CHECK((ring.stats().stage("audit").after == Stages{"declared", "sum1"}));
    CHECK_EQUAL(ring.stats().stage("double").workers, 3);
}

TEST(handlers_are_destroyed_however_their_wiring_ends) {
    const auto token = std::make_shared<int>();
    auto ring = Numbers::anonymous(8);
    const auto holder = [&](const char *name) { return stage(name, [token](std::uint64_t) {}); };
    THROWS(InvalidArgument, ring.wire().handle_with(holder("a"), holder("no good"), holder("c")), "");
    THROWS(UnknownStage, ring.wire().after({"absent"}).then(holder("a")).start(), "absent");
    ring.wire().handle_with(holder("a")).start().halt();
    {
        auto running = ring.wire().handle_with(holder("a")).start();
        THROWS(TimedOut, running.join(1ms), "still running");
    }
    CHECK_EQUAL(token.use_count(), 1);
}

TEST(an_empty_group_leaves_the_groups_around_it_in_order) {
    auto ring = Numbers::anonymous(RingOptions(8));
    const auto idle = [](const char *name) { return stage(name, [](std::uint64_t) {}); };
    auto wiring = ring.wire();
    wiring.handle_with(idle("a"), idle("b")).then().then(idle("c"));
    wiring.after({"a"}).then().then(idle("d")).start().halt();
    std::vector<Stages> follows;
    for (const auto &added : ring.stats().stages) follows.push_back(added.after);
    CHECK((follows == std::vector<Stages>{{}, {}, {"a", "b"}, {"a"}}));
}

TEST(busy_and_mismatch_have_a_reason_and_other_errors_have_none) {
    auto ring = Numbers::anonymous(RingOptions(8).stages("a, b"));
    auto consumer = ring.consumer("a");
    const auto reason_of = [](auto call) {
        try {
            static_cast<void>(call());
        } catch (const Error &error) {
            return std::string(error.reason());
        }
        return std::string("not thrown");
    };
    CHECK(reason_of([&] { return ring.consumer("a"); }) == "no-free-seat");
    CHECK(reason_of([&] { return ring.wire().after({"a"}).then(stage("b", [](std::uint64_t) {})).start(); }) ==
          "other-graph");
    CHECK(reason_of([&] { return ring.consumer("c"); }).empty());
}

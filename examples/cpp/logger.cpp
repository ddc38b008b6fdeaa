// A logger that any thread may call and that never blocks: what does not fit is dropped, and counted.
// A line takes only its own length in the ring, so a traceback of 100 KB goes in whole.
// read_log.py prints the lines, in another process. Start the two in either order.

#include <array>
#include <atomic>
#include <cstdint>
#include <iostream>
#include <string>
#include <string_view>
#include <thread>
#include <vector>

#include <disruptor.hpp>

class Logger {
public:
    explicit Logger(const std::string &name)
        : ring_(Ring::create(name, disruptor::RingOptions(4096)
                                       .heap(256 << 10)
                                       .max_heap(16 << 20)
                                       .max_producers(lane_count)
                                       .stages("reader"))) {
        for (Lane &lane : lanes_) lane.producer = ring_.producer();
    }

    // A producer is for one thread at a time, so each call borrows one that is free.
    void log(std::string_view line) {
        line = line.substr(0, max_line);
        bool sent = false;
        for (Lane &lane : lanes_) {
            if (lane.busy.exchange(true, std::memory_order_acquire)) continue;
            sent = lane.producer.try_publish(line).has_value();
            lane.busy.store(false, std::memory_order_release);
            break;
        }
        if (!sent) dropped_.fetch_add(1, std::memory_order_relaxed);
    }

    std::uint64_t dropped() const { return dropped_.load(std::memory_order_relaxed); }
    void finish() { ring_.finish(); }

private:
    using Ring = disruptor::Ring<disruptor::Message>;
    static constexpr std::size_t max_line = 1 << 20, lane_count = 16;

    struct alignas(128) Lane {
        std::atomic<bool> busy{false};
        disruptor::Producer<disruptor::Message> producer;
    };

    Ring ring_;
    std::array<Lane, lane_count> lanes_;
    std::atomic<std::uint64_t> dropped_{0};
};

int main() try {
    Logger logger("log");
    std::string traceback = "error: recursion is too deep";
    while (traceback.size() < 100'000) traceback += "\n  at parse_expression (parser.cpp:120)";
    logger.log(traceback);

    std::vector<std::thread> threads;
    for (int id = 0; id < 4; ++id) {
        threads.emplace_back([&logger, id] {
            for (int line = 0; line < 5000; ++line) {
                logger.log("thread " + std::to_string(id) + " line " + std::to_string(line));
            }
        });
    }
    for (std::thread &thread : threads) thread.join();
    logger.finish();
    std::cout << "dropped: " << logger.dropped() << '\n';
} catch (const disruptor::Error &error) {
    std::cerr << error.what() << '\n';
    return 1;
}

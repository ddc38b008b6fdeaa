// moodycamel::ReaderWriterQueue between two threads, at a fixed capacity. The setting says how the ends wait, and
// whether the queue is one block or has the default blocks of 512 events.
#include <readerwriterqueue/readerwriterqueue.h>

#include <array>
#include <chrono>
#include <memory>
#include <thread>

#include "harness.h"

namespace {

enum class Wait { spin, hint, yield, sleep };

inline void wait_once(Wait wait) {
    if (wait == Wait::yield) std::this_thread::yield();
    if (wait == Wait::sleep) std::this_thread::sleep_for(std::chrono::nanoseconds(1));
    if (wait == Wait::hint) spin_hint();
}

template <size_t Words, size_t Block> struct Stream {
    struct alignas(Words * sizeof(uint64_t)) Event {
        explicit Event(uint64_t index) { fill_event(words, Words, index); }
        uint64_t words[Words];
    };

    // A block keeps one slot free, so one less than the ring's size is what fits a single block exactly.
    moodycamel::ReaderWriterQueue<Event, Block> queue{number_argument("slots") - 1};
    const Wait wait = has_setting("hint")    ? Wait::hint
                      : has_setting("yield") ? Wait::yield
                      : has_setting("sleep") ? Wait::sleep
                                             : Wait::spin;

    static uint64_t produce(void *state, uint64_t events) {
        auto &queue = static_cast<Stream *>(state)->queue;
        const Wait wait = static_cast<Stream *>(state)->wait;
        for (uint64_t index = 0; index < events; index++)
            while (!queue.try_emplace(index)) wait_once(wait);
        return 0;
    }

    static uint64_t consume(void *state, uint64_t events) {
        auto &queue = static_cast<Stream *>(state)->queue;
        const Wait wait = static_cast<Stream *>(state)->wait;
        uint64_t sum = 0;
        for (uint64_t index = 0; index < events; index++) {
            Event event(0);
            while (!queue.try_dequeue(event)) wait_once(wait);
            sum += sum_words(event.words, Words);
        }
        return sum;
    }
};

std::shared_ptr<void> stream;
std::array<lap_fn, 2> laps;

template <typename Chosen> void choose() {
    stream = std::make_shared<Chosen>();
    laps = {Chosen::produce, Chosen::consume};
}

template <size_t Words> void prepare_sized() {
    has_setting("one-block") ? choose<Stream<Words, 65536>>() : choose<Stream<Words, 512>>();
}

}  // namespace

void prepare() { number_argument("bytes") == 8 ? prepare_sized<1>() : prepare_sized<8>(); }

void play(int role) { time_laps(role, laps.at(static_cast<size_t>(role)), stream.get()); }

void tidy() { stream.reset(); }

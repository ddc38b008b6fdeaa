// How to create a ring, open one, wait, and attach a handle. disruptor.h describes each option.

#ifndef DISRUPTOR_OPTIONS_HPP
#define DISRUPTOR_OPTIONS_HPP

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "handle.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// Tells one ring from every other, those of the same name included.
using Id = std::array<std::uint8_t, 16>;

enum class IfExists : std::uint32_t {
    error = DISRUPTOR_IF_EXISTS_ERROR,
    open = DISRUPTOR_IF_EXISTS_OPEN,
    replace = DISRUPTOR_IF_EXISTS_REPLACE,
};

/// Everything that is fixed when a ring is created: `RingOptions(1024).stages("a, b -> c").max_producers(3)`.
class RingOptions {
public:
    /// The number of slots is a power of two.
    RingOptions(std::size_t slots) noexcept { raw_.slots = slots; }

    RingOptions &stages(std::string graph) { return stages_ = std::move(graph), *this; }
    /// Names the fields for other languages. It is checked against the size of the ring's type.
    RingOptions &schema(std::string fields) { return schema_ = std::move(fields), *this; }
    /// For a Ring<Message> of events that vary in length.
    RingOptions &max_message(std::size_t bytes) noexcept { return raw_.max_message = bytes, *this; }
    /// For a Ring<Message> of equal events.
    RingOptions &slot_size(std::size_t bytes) noexcept { return raw_.slot_size = bytes, *this; }
    /// Gives each event a payload of any size, in a heap of so many bytes. In a Ring<Message> with no slot_size, an
    /// event is its payload.
    RingOptions &heap(std::size_t bytes) noexcept { return raw_.heap = bytes, *this; }
    /// Lets the heap grow to so many bytes, which is also the largest payload.
    RingOptions &max_heap(std::size_t bytes) noexcept { return raw_.max_heap = bytes, *this; }
    RingOptions &max_producers(std::size_t count) noexcept { return raw_.max_producers = count, *this; }
    RingOptions &max_stages(std::size_t count) noexcept { return raw_.max_stages = count, *this; }
    RingOptions &max_consumers(std::size_t count) noexcept { return raw_.max_consumers = count, *this; }
    RingOptions &first_sequence(std::uint64_t sequence) noexcept { return raw_.first_sequence = sequence, *this; }
    RingOptions &overwrite(bool overwrite = true) noexcept { return raw_.overwrite = overwrite, *this; }
    /// Makes a named ring last only while it has a user, however its users end.
    RingOptions &temporary(bool temporary = true) noexcept { return raw_.temporary = temporary, *this; }
    /// Has a read throw Poisoned for an event that its stage has been given alone so many times. 0 is no limit.
    RingOptions &max_deliveries(std::uint32_t count) noexcept { return raw_.max_deliveries = count, *this; }
    /// Keeps the ring out of swap for as long as this process has it open.
    RingOptions &lock_memory(bool lock = true) noexcept { return raw_.lock_memory = lock, *this; }
    /// Puts the ring on huge pages, as far as it fills them.
    RingOptions &huge_pages(bool huge = true) noexcept { return raw_.huge_pages = huge, *this; }
    /// Makes room for so many named producers, each with a bookmark that a journal can store.
    RingOptions &bookmarks(std::size_t names) noexcept { return raw_.bookmarks = names, *this; }
    RingOptions &mode(std::uint32_t permissions) noexcept { return raw_.mode = permissions, *this; }
    RingOptions &if_exists(IfExists choice) noexcept {
        return raw_.if_exists = static_cast<std::uint32_t>(choice), *this;
    }

    /// The options for the C API. They point into this object.
    detail::Result<disruptor_ring_options> raw() const {
        DISRUPTOR_DETAIL_LET(graph, detail::or_null(stages_));
        DISRUPTOR_DETAIL_LET(fields, detail::or_null(schema_));
        disruptor_ring_options raw = raw_;
        raw.stages = graph;
        raw.schema = fields;
        return raw;
    }

private:
    disruptor_ring_options raw_ = DISRUPTOR_RING_OPTIONS_INIT;
    std::string stages_, schema_;
};

/// What an opener expects, beside the size of its type.
class OpenOptions {
public:
    OpenOptions &schema(std::string fields) { return schema_ = std::move(fields), *this; }
    OpenOptions &max_message(std::size_t bytes) noexcept { return raw_.max_message = bytes, *this; }
    OpenOptions &slot_size(std::size_t bytes) noexcept { return raw_.slot_size = bytes, *this; }
    /// Accepts a ring that has the expected fields, at the expected offsets, among others.
    OpenOptions &partial(bool partial = true) noexcept { return raw_.partial = partial, *this; }
    /// Needs only permission to read the ring's file. The handle gives statistics and taps, and refuses any change.
    OpenOptions &read_only(bool read_only = true) noexcept { return raw_.read_only = read_only, *this; }
    OpenOptions &lock_memory(bool lock = true) noexcept { return raw_.lock_memory = lock, *this; }
    OpenOptions &id(const Id &id) noexcept { return id_ = id, *this; }

    /// The options for the C API. They point into this object.
    detail::Result<disruptor_open_options> raw() const {
        DISRUPTOR_DETAIL_LET(fields, detail::or_null(schema_));
        disruptor_open_options raw = raw_;
        raw.schema = fields;
        raw.id = id_ ? id_->data() : nullptr;
        return raw;
    }

private:
    disruptor_open_options raw_ = DISRUPTOR_OPEN_OPTIONS_INIT;
    std::string schema_;
    std::optional<Id> id_;
};

/// How a handle waits. By default it spins, then yields, then blocks.
class Wait {
public:
    /// The default, with times of your own.
    static Wait adaptive(Timeout spin, Timeout yield, Timeout pause) noexcept {
        Wait wait;
        wait.raw_.spin_ns = spin.nanoseconds();
        wait.raw_.yield_ns = yield.nanoseconds();
        wait.raw_.pause_ns = pause.nanoseconds();
        return wait;
    }
    static Wait busy_spin() noexcept { return of(DISRUPTOR_WAIT_BUSY_SPIN); }
    static Wait yielding() noexcept { return of(DISRUPTOR_WAIT_YIELDING); }
    static Wait blocking() noexcept { return of(DISRUPTOR_WAIT_BLOCKING); }
    static Wait sleeping(Timeout nap) noexcept {
        Wait wait = of(DISRUPTOR_WAIT_SLEEPING);
        wait.raw_.sleep_ns = nap.nanoseconds();
        return wait;
    }

    const disruptor_wait &raw() const noexcept { return raw_; }

private:
    static Wait of(std::uint32_t kind) noexcept {
        Wait wait;
        wait.raw_.kind = kind;
        return wait;
    }

    disruptor_wait raw_ = DISRUPTOR_WAIT_INIT;
};

/// Where a tap or an unnamed consumer begins.
enum class Start : std::uint32_t {
    oldest = DISRUPTOR_START_OLDEST,
    newest = DISRUPTOR_START_NEWEST,
    cursor = DISRUPTOR_START_CURSOR,
};

/// When a reader's stream ends.
enum class Until : std::uint32_t {
    finished = DISRUPTOR_UNTIL_FINISHED,
    /// Also while the ring has had a producer and has none. A read that finds no event then throws PeerDied if the
    /// feed has died, and otherwise ends as on a finished stream. A new producer's events can still be read.
    no_producers = DISRUPTOR_UNTIL_NO_PRODUCERS,
};

/// How to attach a producer.
class ProducerOptions {
public:
    ProducerOptions &wait(const Wait &wait) noexcept { return raw_.wait = wait.raw(), *this; }
    /// Waits so long for a free seat, as a standby does.
    ProducerOptions &timeout(Timeout timeout) noexcept { return raw_.timeout_ns = timeout.nanoseconds(), *this; }
    /// Has a call that finds no room, a try included, throw PeerDied if it is behind a stage whose consumers have come
    /// and all gone.
    ProducerOptions &needs_consumers(bool needs = true) noexcept { return raw_.needs_consumers = needs, *this; }
    /// On a ring with bookmarks, a name that has a bookmark of its own and one producer at a time.
    ProducerOptions &name(std::string name) { return name_ = std::move(name), *this; }

    /// The options for the C API. They point into this object.
    detail::Result<disruptor_producer_options> raw() const {
        disruptor_producer_options raw = raw_;
        if (name_) {
            DISRUPTOR_DETAIL_LET(text, detail::c_str(*name_));
            raw.name = text;
        }
        return raw;
    }

private:
    disruptor_producer_options raw_ = DISRUPTOR_PRODUCER_OPTIONS_INIT;
    std::optional<std::string> name_;
};

/// How to attach a consumer.
class ConsumerOptions {
public:
    ConsumerOptions &wait(const Wait &wait) noexcept { return raw_.wait = wait.raw(), *this; }
    /// Waits so long for a free seat, as a standby does.
    ConsumerOptions &timeout(Timeout timeout) noexcept { return raw_.timeout_ns = timeout.nanoseconds(), *this; }
    ConsumerOptions &until(Until until) noexcept { return raw_.until = static_cast<std::uint32_t>(until), *this; }
    /// Only for an unnamed consumer.
    ConsumerOptions &start(Start start) noexcept { return raw_.start = static_cast<std::uint32_t>(start), *this; }

    const disruptor_consumer_options &raw() const noexcept { return raw_; }

private:
    disruptor_consumer_options raw_ = DISRUPTOR_CONSUMER_OPTIONS_INIT;
};

/// How to open a tap.
class TapOptions {
public:
    TapOptions &wait(const Wait &wait) noexcept { return raw_.wait = wait.raw(), *this; }
    TapOptions &until(Until until) noexcept { return raw_.until = static_cast<std::uint32_t>(until), *this; }
    TapOptions &start(Start start) noexcept { return raw_.start = static_cast<std::uint32_t>(start), *this; }

    const disruptor_tap_options &raw() const noexcept { return raw_; }

private:
    disruptor_tap_options raw_ = DISRUPTOR_TAP_OPTIONS_INIT;
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

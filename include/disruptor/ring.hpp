// Rings.

#ifndef DISRUPTOR_RING_HPP
#define DISRUPTOR_RING_HPP

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "consumer.hpp"
#include "producer.hpp"
#include "schema.hpp"
#include "stats.hpp"
#include "tap.hpp"
#include "wiring.hpp"

namespace disruptor {

/// A handle to a ring of T, which is plain data or Message. Any threads may share it, and it survives fork.
///
/// Destroying it never finishes the stream, and the handles that it gave keep working. Only a temporary ring is
/// removed with its last user.
template <class T>
class Ring : public detail::Handle<disruptor_ring, disruptor_ring_close> {
public:
    using Handle::Handle;

    /// Prepares a slot, given its index, before anyone can see the ring. If it throws, there is no ring.
    using Initialiser = std::function<void(T &slot, std::size_t index)>;

    /// Creates a ring that others can open by name. A name with a '/' is a path.
    static Ring create(const std::string &name, const RingOptions &options, Initialiser initialise = {}) {
        return make(detail::c_str(name), options, initialise);
    }

    /// Creates a ring with no name, to be shared by its descriptor.
    static Ring anonymous(const RingOptions &options, Initialiser initialise = {}) {
        return make(nullptr, options, initialise);
    }

    /// Opens a named ring, and waits for it to appear if given a timeout. Throws Mismatch if it does not hold T.
    static Ring open(const std::string &name, Timeout timeout = no_wait, const OpenOptions &expected = {}) {
        const disruptor_open_options options = sized(expected.raw());
        return Ring(detail::get<disruptor_ring *>(disruptor_ring_open, detail::c_str(name), &options,
                                                  timeout.nanoseconds()));
    }

    /// Opens the ring behind another handle's descriptor, which stays the caller's.
    static Ring from_fd(int fd, const OpenOptions &expected = {}) {
        const disruptor_open_options options = sized(expected.raw());
        return Ring(detail::get<disruptor_ring *>(disruptor_ring_open_fd, fd, &options));
    }

    /// Throws Busy if max_producers live ones are attached.
    Producer<T> producer(const Wait &wait = {}) const { return producer_with(ProducerOptions().wait(wait)); }
    Producer<T> producer_with(const ProducerOptions &options) const {
        return Producer<T>(detail::get<disruptor_producer *>(disruptor_producer_open, raw(), &options.raw()));
    }

    /// Attaches to a stage at its first unreleased event. Throws Busy if it takes no more consumers.
    Consumer<T> consumer(const std::string &stage, const Wait &wait = {}) const {
        return consumer_with(stage, ConsumerOptions().wait(wait));
    }
    Consumer<T> consumer_with(const std::string &stage, const ConsumerOptions &options) const {
        return attach(detail::c_str(stage), nullptr, options.raw());
    }

    /// Attaches a consumer with a stage of its own, which ends when it closes or dies.
    Consumer<T> unnamed_consumer(const Stages &after = {}, const Wait &wait = {}) const {
        return unnamed_consumer_with(after, ConsumerOptions().wait(wait));
    }
    Consumer<T> unnamed_consumer_with(const Stages &after, const ConsumerOptions &options) const {
        return attach(nullptr, detail::c_str(detail::join(after)), options.raw());
    }

    /// Opens a tap, by default at the cursor. It sees an event only once the stages in after have released it.
    Tap<T> tap(const Stages &after = {}, const Wait &wait = {}) const {
        return tap_with(after, TapOptions().wait(wait));
    }
    Tap<T> tap_with(const Stages &after, const TapOptions &given) const {
        const std::string list = detail::join(after);
        disruptor_tap_options options = given.raw();
        options.after = detail::c_str(list);
        return {detail::get<disruptor_tap *>(disruptor_tap_open, raw(), &options), info()};
    }

    /// Begins a graph of handlers.
    Wiring<T> wire() const { return Wiring<T>(detail::get<disruptor_wiring *>(disruptor_wiring_open, raw())); }

    /// Ends the stream for good, without waiting.
    void finish() const { detail::check(disruptor_ring_finish(raw())); }
    /// Waits until every stage has released all that was committed before the call, or throws TimedOut.
    void drain(Timeout timeout = forever) const { detail::check(disruptor_ring_drain(raw(), timeout.nanoseconds())); }
    /// Waits until a stage has at least so many consumers attached, or throws TimedOut.
    void wait_for_consumers(const std::string &stage, std::size_t count = 1, Timeout timeout = forever) const {
        detail::check(disruptor_ring_wait_for_consumers(raw(), detail::c_str(stage), count, timeout.nanoseconds()));
    }
    /// Makes drains, and waits for a seat or for consumers, throw Interrupted until that is cleared.
    /// Safe in a signal handler.
    void interrupt() const noexcept { disruptor_ring_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_ring_clear_interrupt(raw()); }

    /// Adds a stage, or with "name*4" a pool.
    void add_stage(const std::string &stage, const Stages &after = {}) const {
        detail::check(disruptor_ring_add_stage(raw(), detail::c_str(stage), detail::c_str(detail::join(after))));
    }
    /// Throws Busy if the stage is attached or followed.
    void remove_stage(const std::string &stage) const {
        detail::check(disruptor_ring_remove_stage(raw(), detail::c_str(stage)));
    }
    /// Moves an unattached stage past its next events, or as many as it could read now. Returns how many.
    std::uint64_t skip(const std::string &stage, std::uint64_t count = 1) const {
        return detail::get<std::uint64_t>(disruptor_ring_skip, raw(), detail::c_str(stage), count);
    }

    /// What was fixed at creation. It lasts as long as this handle.
    const disruptor_ring_info &info() const {
        return *detail::get<const disruptor_ring_info *>(disruptor_ring_get_info, raw());
    }
    Id id() const {
        Id id;
        std::copy_n(info().id, id.size(), id.begin());
        return id;
    }
    /// The descriptor to pass to from_fd(). It stays this handle's, and closes on exec.
    int fd() const { return detail::get<int>(disruptor_ring_fd, raw()); }
    /// The first sequence that is not yet committed or skipped.
    std::uint64_t cursor() const { return detail::get<std::uint64_t>(disruptor_ring_cursor, raw()); }
    std::size_t free_slots() const { return detail::get<std::size_t>(disruptor_ring_free_slots, raw()); }
    /// The first sequence that a stage has not released.
    std::uint64_t position(const std::string &stage) const {
        return detail::get<std::uint64_t>(disruptor_ring_position, raw(), detail::c_str(stage));
    }
    Feed feed() const { return static_cast<Feed>(detail::get<std::uint32_t>(disruptor_ring_feed, raw())); }
    bool is_finished() const { return detail::get<bool>(disruptor_ring_is_finished, raw()); }
    bool is_open_elsewhere() const { return detail::get<bool>(disruptor_ring_is_open_elsewhere, raw()); }
    /// Whether the name by which it was created or opened is gone, or is another ring's.
    bool is_unlinked() const { return detail::get<bool>(disruptor_ring_is_unlinked, raw()); }
    Stats stats() const {
        using Snapshot = detail::Handle<disruptor_stats, disruptor_stats_free>;
        return Stats(*Snapshot(detail::get<disruptor_stats *>(disruptor_ring_stats, raw())).raw());
    }

private:
    /// Holds the ring to the size of T, on which every typed access relies, and to the schema that T states.
    template <class Options>
    static Options sized(Options options) {
        constexpr std::size_t size = detail::Event<T>::slot_size;
        if (size == 0) return options;
        if (options.max_message != 0 || (options.slot_size != 0 && options.slot_size != size)) {
            throw InvalidArgument("the ring's type fixes its slots at " + std::to_string(size) +
                                  " bytes: slot_size and max_message are for Ring<Message>");
        }
        options.slot_size = size;
        if constexpr (detail::has_schema<T>) {
            if (options.schema && detail::stored_form(options.schema, size) != schema_of<T>()) {
                throw InvalidArgument("the ring's type states its schema, " + schema_of<T>() +
                                      ", and the options give another");
            }
            options.schema = schema_of<T>().c_str();
        }
        return options;
    }

    static Ring make(const char *name, const RingOptions &given, Initialiser &initialise) {
        disruptor_ring_options options = sized(given.raw());
        if (initialise) {
            options.init_context = &initialise;
            options.init_slot = [](void *context, void *slot, std::size_t size, std::size_t index) {
                return detail::guarded([&] {
                    auto &&event = detail::Event<T>::in_slot(slot, size);
                    (*static_cast<Initialiser *>(context))(event, index);
                    return DISRUPTOR_OK;
                });
            };
        }
        return Ring(detail::get<disruptor_ring *>(disruptor_ring_create, name, &options));
    }

    Consumer<T> attach(const char *stage, const char *after, disruptor_consumer_options options) const {
        options.after = after;
        return {detail::get<disruptor_consumer *>(disruptor_consumer_open, raw(), stage, &options), info()};
    }
};

/// Removes a ring's name. Open handles keep working.
inline void unlink(const std::string &name) { detail::check(disruptor_ring_unlink(detail::c_str(name))); }

/// Removes a ring's name, or throws Busy if any handle has the ring open.
inline void unlink_unused(const std::string &name) { detail::check(disruptor_ring_unlink_unused(detail::c_str(name))); }

/// The names in the directory of rings, in order.
inline std::vector<std::string> list_rings() {
    std::vector<std::string> names;
    const auto visit = [](void *context, const char *name) {
        return detail::guarded([&] {
            static_cast<std::vector<std::string> *>(context)->emplace_back(name);
            return DISRUPTOR_OK;
        });
    };
    detail::check(disruptor_ring_list(visit, &names));
    return names;
}

/// The version of the library that is running, such as "1.2.3".
inline const char *version() noexcept { return disruptor_version_string(); }

}  // namespace disruptor

#endif

// Rings.

#ifndef DISRUPTOR_RING_HPP
#define DISRUPTOR_RING_HPP

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "consumer.hpp"
#include "producer.hpp"
#include "schema.hpp"
#include "stats.hpp"
#include "tap.hpp"
#include "wiring.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// A handle to a ring of T, which is plain data or Message. Any threads may share it, and it survives fork.
///
/// Destroying it never finishes the stream, and the handles that it gave keep working. Only a temporary ring is
/// removed with its last user.
template <class T>
class Ring : public detail::Handle<disruptor_ring, disruptor_ring_close> {
public:
    using Handle::Handle;

    /// Prepares a slot, given its index, before anyone can see the ring. If it fails, there is no ring.
    using Initialiser = detail::Hook<T &, std::size_t>;

    /// Creates a ring that others can open by name. A name with a '/' is a path.
    static detail::Result<Ring> create(const std::string &name, const RingOptions &options,
                                       Initialiser initialise = {}) {
        DISRUPTOR_DETAIL_LET(c_name, detail::c_str(name));
        return make(c_name, options, initialise);
    }

    /// Creates a ring with no name, to be shared by its descriptor.
    static detail::Result<Ring> anonymous(const RingOptions &options, Initialiser initialise = {}) {
        return make(nullptr, options, initialise);
    }

    /// Opens a named ring, and waits for it to appear if given a timeout. Throws Mismatch if it does not hold T.
    static detail::Result<Ring> open(const std::string &name, Timeout timeout = no_wait,
                                     const OpenOptions &expected = {}) {
        DISRUPTOR_DETAIL_LET(options, sized<disruptor_open_options>(expected));
        return detail::get<disruptor_ring *, Ring>(disruptor_ring_open, name, &options, timeout.nanoseconds());
    }

    /// Opens the ring behind another handle's descriptor, which stays the caller's.
    static detail::Result<Ring> from_fd(int fd, const OpenOptions &expected = {}) {
        DISRUPTOR_DETAIL_LET(options, sized<disruptor_open_options>(expected));
        return detail::get<disruptor_ring *, Ring>(disruptor_ring_open_fd, fd, &options);
    }

    /// Throws Busy if max_producers live ones are attached.
    detail::Result<Producer<T>> producer(const Wait &wait = {}) const {
        return producer_with(ProducerOptions().wait(wait));
    }
    detail::Result<Producer<T>> producer_with(const ProducerOptions &options) const {
        DISRUPTOR_DETAIL_LET(raw_options, options.raw());
        return detail::get<disruptor_producer *, Producer<T>>(disruptor_producer_open, raw(), &raw_options);
    }

    /// Attaches to a stage at its first unreleased event. Throws Busy if it takes no more consumers.
    detail::Result<Consumer<T>> consumer(const std::string &stage, const Wait &wait = {}) const {
        return consumer_with(stage, ConsumerOptions().wait(wait));
    }
    detail::Result<Consumer<T>> consumer_with(const std::string &stage, const ConsumerOptions &options) const {
        DISRUPTOR_DETAIL_LET(c_stage, detail::c_str(stage));
        return attach(c_stage, nullptr, options.raw());
    }

    /// Attaches a consumer with a stage of its own, which ends when it closes or dies.
    detail::Result<Consumer<T>> unnamed_consumer(const Stages &after = {}, const Wait &wait = {}) const {
        return unnamed_consumer_with(after, ConsumerOptions().wait(wait));
    }
    detail::Result<Consumer<T>> unnamed_consumer_with(const Stages &after, const ConsumerOptions &options) const {
        DISRUPTOR_DETAIL_LET(list, detail::join(after));
        return attach(nullptr, list.c_str(), options.raw());
    }

    /// Opens a tap, by default at the cursor. It sees an event only once the stages in after have released it.
    detail::Result<Tap<T>> tap(const Stages &after = {}, const Wait &wait = {}) const {
        return tap_with(after, TapOptions().wait(wait));
    }
    detail::Result<Tap<T>> tap_with(const Stages &after, const TapOptions &given) const {
        DISRUPTOR_DETAIL_LET(list, detail::join(after));
        disruptor_tap_options options = given.raw();
        options.after = list.c_str();
        DISRUPTOR_DETAIL_LET(opened, detail::get<disruptor_tap *>(disruptor_tap_open, raw(), &options));
        DISRUPTOR_DETAIL_LET(about, info());
        return Tap<T>(opened, about);
    }

    /// Begins a graph of handlers.
    Wiring<T> wire() const { return Wiring<T>::open(raw()); }

    /// Ends the stream for good, without waiting.
    detail::Result<void> finish() const { return detail::check(disruptor_ring_finish(raw())); }
    /// Waits until every stage has released all that was committed before the call, or throws TimedOut.
    detail::Result<void> drain(Timeout timeout = forever) const {
        return detail::check(disruptor_ring_drain(raw(), timeout.nanoseconds()));
    }
    /// Waits until a stage has at least so many consumers attached, or throws TimedOut.
    detail::Result<void> wait_for_consumers(const std::string &stage, std::size_t count = 1,
                                            Timeout timeout = forever) const {
        return detail::call(disruptor_ring_wait_for_consumers, raw(), stage, count, timeout.nanoseconds());
    }
    /// Makes drains, and waits for a seat or for consumers, throw Interrupted until that is cleared.
    /// Safe in a signal handler.
    void interrupt() const noexcept { disruptor_ring_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_ring_clear_interrupt(raw()); }

    /// Adds a stage, or with "name*4" a pool.
    detail::Result<void> add_stage(const std::string &stage, const Stages &after = {}) const {
        DISRUPTOR_DETAIL_LET(list, detail::join(after));
        return detail::call(disruptor_ring_add_stage, raw(), stage, list);
    }
    /// Throws Busy if the stage is attached or followed.
    detail::Result<void> remove_stage(const std::string &stage) const {
        return detail::call(disruptor_ring_remove_stage, raw(), stage);
    }
    /// Moves an unattached stage past its next events, or as many as it could read now. Returns how many.
    detail::Result<std::uint64_t> skip(const std::string &stage, std::uint64_t count = 1) const {
        return detail::get<std::uint64_t>(disruptor_ring_skip, raw(), stage, count);
    }

    /// What was fixed at creation. It lasts as long as this handle.
    detail::Result<const disruptor_ring_info &> info() const {
        return detail::get<const disruptor_ring_info *, const disruptor_ring_info &>(disruptor_ring_get_info, raw());
    }
    detail::Result<Id> id() const {
        DISRUPTOR_DETAIL_LET(about, info());
        Id id;
        std::copy_n(about.id, id.size(), id.begin());
        return id;
    }
    /// The descriptor to pass to from_fd(). It stays this handle's, and closes on exec.
    detail::Result<int> fd() const { return detail::get<int>(disruptor_ring_fd, raw()); }
    /// The first sequence that is not yet committed or skipped.
    detail::Result<std::uint64_t> cursor() const { return detail::get<std::uint64_t>(disruptor_ring_cursor, raw()); }
    detail::Result<std::size_t> free_slots() const {
        return detail::get<std::size_t>(disruptor_ring_free_slots, raw());
    }
    /// The first sequence that a stage has not released.
    detail::Result<std::uint64_t> position(const std::string &stage) const {
        return detail::get<std::uint64_t>(disruptor_ring_position, raw(), stage);
    }
    detail::Result<Feed> feed() const { return detail::get<std::uint32_t, Feed>(disruptor_ring_feed, raw()); }
    detail::Result<bool> is_finished() const { return detail::get<bool>(disruptor_ring_is_finished, raw()); }
    detail::Result<bool> is_open_elsewhere() const {
        return detail::get<bool>(disruptor_ring_is_open_elsewhere, raw());
    }
    /// Whether the name by which it was created or opened is gone, or is another ring's.
    detail::Result<bool> is_unlinked() const { return detail::get<bool>(disruptor_ring_is_unlinked, raw()); }
    detail::Result<Stats> stats() const {
        using Snapshot = detail::Handle<disruptor_stats, disruptor_stats_free>;
        DISRUPTOR_DETAIL_LET(snapshot, detail::get<disruptor_stats *, Snapshot>(disruptor_ring_stats, raw()));
        return Stats(*snapshot.raw());
    }

private:
    /// Holds the ring to the size of T, on which every typed access relies, and to the schema that T states.
    template <class RawOptions, class Options>
    static detail::Result<RawOptions> sized(const Options &given) {
        DISRUPTOR_DETAIL_LET(options, given.raw());
        constexpr std::size_t size = detail::Event<T>::slot_size;
        if (size == 0) return options;
        if (options.max_message != 0 || (options.slot_size != 0 && options.slot_size != size)) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("the ring's type fixes its slots at " + std::to_string(size) +
                                                   " bytes: slot_size and max_message are for Ring<Message>"));
        }
        options.slot_size = size;
        if constexpr (detail::has_schema<T>) {
            DISRUPTOR_DETAIL_LET(stated, schema_of<T>());
            if (options.schema) {
                DISRUPTOR_DETAIL_LET(stored, detail::stored_form(options.schema, size));
                if (stored != stated) {
                    DISRUPTOR_DETAIL_RAISE(InvalidArgument("the ring's type states its schema, " + stated +
                                                           ", and the options give another"));
                }
            }
            options.schema = stated.c_str();
        }
        return options;
    }

    static detail::Result<Ring> make(const char *name, const RingOptions &given, Initialiser &initialise) {
        DISRUPTOR_DETAIL_LET(options, sized<disruptor_ring_options>(given));
        if (initialise) {
            options.init_context = &initialise;
            options.init_slot = [](void *context, void *slot, std::size_t size, std::size_t index) {
                return detail::guarded([&]() -> detail::Result<std::int32_t> {
                    auto &&event = detail::Event<T>::in_slot(slot, size);
                    DISRUPTOR_DETAIL_TRY((*static_cast<Initialiser *>(context))(event, index));
                    return DISRUPTOR_OK;
                });
            };
        }
        return detail::get<disruptor_ring *, Ring>(disruptor_ring_create, name, &options);
    }

    detail::Result<Consumer<T>> attach(const char *stage, const char *after, disruptor_consumer_options options) const {
        options.after = after;
        disruptor_consumer *opened = nullptr;
        DISRUPTOR_DETAIL_TRY(detail::check(disruptor_consumer_open(raw(), stage, &options, &opened)));
        DISRUPTOR_DETAIL_LET(about, info());
        return Consumer<T>(opened, about);
    }
};

/// Removes a ring's name. Open handles keep working.
inline detail::Result<void> unlink(const std::string &name) { return detail::call(disruptor_ring_unlink, name); }

/// Removes a ring's name, or throws Busy if any handle has the ring open.
inline detail::Result<void> unlink_unused(const std::string &name) {
    return detail::call(disruptor_ring_unlink_unused, name);
}

/// The names in the directory of rings, in order.
inline detail::Result<std::vector<std::string>> list_rings() {
    std::vector<std::string> names;
    const auto visit = [](void *context, const char *name) {
        return detail::guarded([&] {
            static_cast<std::vector<std::string> *>(context)->emplace_back(name);
            return DISRUPTOR_OK;
        });
    };
    DISRUPTOR_DETAIL_TRY(detail::check(disruptor_ring_list(visit, &names)));
    return names;
}

/// The version of the library that is running, such as "1.2.3".
inline const char *version() noexcept { return disruptor_version_string(); }

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

// Handlers on threads of their own, wired in one expression:
//
//     auto running = ring.wire().handle_with(stage("a", a), stage("b", b)).then(stage("c", c)).start();

#ifndef DISRUPTOR_WIRING_HPP
#define DISRUPTOR_WIRING_HPP

#include <cstddef>
#include <string>
#include <type_traits>
#include <utility>

#include "handler.hpp"

namespace disruptor {

/// A handler with the name of its stage. Make one with stage() or pool().
template <class Handler, bool IsPool>
struct Stage {
    std::string name;
    std::size_t workers;
    Handler handler;
    RunOptions options;
};

/// A stage with one handler, on a thread that is named after the stage. Use std::ref to keep the handler yourself.
template <class Handler>
Stage<Handler, false> stage(std::string name, Handler handler, RunOptions options = {}) {
    return {std::move(name), 1, std::move(handler), std::move(options)};
}

/// A stage that is shared by several copies of a handler. Each event goes to one of them.
template <class Handler>
Stage<Handler, true> pool(std::string name, std::size_t workers, Handler handler, RunOptions options = {}) {
    if (workers == 0) throw InvalidArgument("a pool needs at least one worker");
    return {std::move(name), workers, std::move(handler), std::move(options)};
}

/// Handlers that are running. Destroying this halts them, and joins their threads unless a halt or a shutdown has
/// timed out. Each wait throws StageFailed if a handler has failed, and TimedOut if the time runs out.
class [[nodiscard]] Running : public detail::Handle<disruptor_running, disruptor_running_close> {
public:
    using Handle::Handle;

    /// Waits for the handlers to end by themselves, as they do at the end of the stream.
    void join(Timeout timeout = forever) { detail::check(disruptor_running_join(raw(), timeout.nanoseconds())); }
    /// Lets the handlers finish everything that is committed now, then halts them.
    void shutdown(Timeout timeout = forever) {
        detail::check(disruptor_running_shutdown(raw(), timeout.nanoseconds()));
    }
    /// Stops each handler after the event or batch in hand, and joins the threads.
    void halt(Timeout timeout = forever) { detail::check(disruptor_running_halt(raw(), timeout.nanoseconds())); }
    /// Tells the handlers to halt, and does not wait. Safe in a handler, and in a signal handler.
    void signal_halt() const noexcept { disruptor_running_signal_halt(raw()); }
};

/// Groups of handlers that follow one another. A stage that the ring has is used as it is, and any other is added.
template <class T>
class [[nodiscard]] Wiring : public detail::Handle<disruptor_wiring, disruptor_wiring_close> {
public:
    using Handle::Handle;

    /// Adds stages side by side. New ones follow the producers, and existing ones keep their place in the graph.
    template <class... Group>
    Wiring &handle_with(Group... group) {
        return after({}).then(std::move(group)...);
    }

    /// Adds stages, side by side, that follow all of the group before. An empty group is passed over.
    template <class... Group>
    Wiring &then(Group... group) {
        detail::check(disruptor_wiring_then(raw()));
        (add(std::move(group)), ...);
        return *this;
    }

    /// Makes these the group that the next then() follows. They may be from any groups, or any process.
    Wiring &after(const Stages &stages) {
        detail::check(disruptor_wiring_after(raw(), detail::c_str(detail::join(stages))));
        return *this;
    }

    /// Sets the policy of the handlers that have none of their own.
    Wiring &failure_policy(const FailurePolicy &policy) {
        detail::check(disruptor_wiring_set_failure_policy(raw(), &policy.raw()));
        return *this;
    }

    /// Adds the stages that are missing, and starts every handler. If this throws, none has run.
    Running start() { return Running(detail::get<disruptor_running *>(disruptor_wiring_start, raw())); }

private:
    template <class Handler, bool IsPool>
    void add(Stage<Handler, IsPool> stage) {
        const char *name = detail::c_str(stage.name);
        using Callback = detail::Callback<T, Handler>;
        if constexpr (IsPool) {
            for (std::size_t more = 1; more < stage.workers; ++more) {
                hand_over(name, new Callback{stage.handler, stage.options});
            }
        }
        hand_over(name, new Callback{std::move(stage.handler), std::move(stage.options)});
    }

    /// The library deletes the callback, even if this throws.
    template <class Callback>
    void hand_over(const char *name, Callback *callback) {
        disruptor_run_options options = callback->raw();
        options.free_context = [](void *context) { delete static_cast<Callback *>(context); };
        if constexpr (Callback::arity() == 0) {
            detail::check(disruptor_wiring_add(raw(), name, nullptr, &options, Callback::on_batch, callback));
        } else if constexpr (Callback::takes_payload()) {
            detail::check(disruptor_wiring_add_events_with_payload(raw(), name, nullptr, &options,
                                                                   Callback::on_event_with_payload, callback));
        } else {
            detail::check(disruptor_wiring_add_events(raw(), name, nullptr, &options, Callback::on_event, callback));
        }
    }
};

}  // namespace disruptor

#endif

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

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// A handler with the name of its stage. Make one with stage() or pool().
template <class Handler, bool IsPool>
struct Stage {
    std::string name;
    std::size_t workers;
    Handler handler;
    RunOptions options;
};

namespace detail {

inline Result<void> check_workers(std::size_t workers) {
    if (workers == 0) DISRUPTOR_DETAIL_RAISE(InvalidArgument("a pool needs at least one worker"));
    return ok();
}

}  // namespace detail

/// A stage with one handler, on a thread that is named after the stage. Use std::ref to keep the handler yourself.
template <class Handler>
Stage<Handler, false> stage(std::string name, Handler handler, RunOptions options = {}) {
    return {std::move(name), 1, std::move(handler), std::move(options)};
}

/// A stage that is shared by several copies of a handler. Each event goes to one of them.
template <class Handler>
Stage<Handler, true> pool(std::string name, std::size_t workers, Handler handler, RunOptions options = {}) {
#if DISRUPTOR_DETAIL_EXCEPTIONS
    detail::check_workers(workers);
#endif
    return {std::move(name), workers, std::move(handler), std::move(options)};
}

/// Handlers that are running. Destroying this halts them, and joins their threads unless a halt or a shutdown has
/// timed out. Each wait throws StageFailed if a handler has failed, and TimedOut if the time runs out.
class [[nodiscard]] Running : public detail::Handle<disruptor_running, disruptor_running_close> {
public:
    using Handle::Handle;

    /// Waits for the handlers to end by themselves, as they do at the end of the stream.
    detail::Result<void> join(Timeout timeout = forever) {
        return detail::check(disruptor_running_join(raw(), timeout.nanoseconds()));
    }
    /// Lets the handlers finish everything that is committed now, then halts them.
    detail::Result<void> shutdown(Timeout timeout = forever) {
        return detail::check(disruptor_running_shutdown(raw(), timeout.nanoseconds()));
    }
    /// Stops each handler after the event or batch in hand, and joins the threads.
    detail::Result<void> halt(Timeout timeout = forever) {
        return detail::check(disruptor_running_halt(raw(), timeout.nanoseconds()));
    }
    /// Tells the handlers to halt, and does not wait. Safe in a handler, and in a signal handler.
    void signal_halt() const noexcept { disruptor_running_signal_halt(raw()); }
};

/// Groups of handlers that follow one another. A stage that the ring has is used as it is, and any other is added.
///
/// Without exceptions, the first step that fails makes the later ones do nothing, and start() returns its error.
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
        step([&] { return detail::check(disruptor_wiring_then(raw())); });
        (add_step(group), ...);
        return *this;
    }

    /// Makes these the group that the next then() follows. They may be from any groups, or any process.
    Wiring &after(const Stages &stages) {
        return step([&]() -> detail::Result<void> {
            DISRUPTOR_DETAIL_LET(list, detail::join(stages));
            return detail::call(disruptor_wiring_after, raw(), list);
        });
    }

    /// Sets the policy of the handlers that have none of their own.
    Wiring &failure_policy(const FailurePolicy &policy) {
        return step([&] { return detail::check(disruptor_wiring_set_failure_policy(raw(), &policy.raw())); });
    }

    /// Adds the stages that are missing, and starts every handler. If this fails, none has run.
    detail::Result<Running> start() {
        DISRUPTOR_DETAIL_TRY(steps_);
        return detail::get<disruptor_running *, Running>(disruptor_wiring_start, raw());
    }

private:
    template <class>
    friend class Ring;

    static Wiring open(disruptor_ring *ring) {
        Wiring wiring;
        wiring.step([&]() -> detail::Result<void> {
            DISRUPTOR_DETAIL_LET(opened, detail::get<disruptor_wiring *, Wiring>(disruptor_wiring_open, ring));
            wiring = std::move(opened);
            return detail::ok();
        });
        return wiring;
    }

    template <class Step>
    Wiring &step(Step take) {
#if DISRUPTOR_DETAIL_EXCEPTIONS
        take();
#else
        if (steps_.ok()) steps_ = take();
#endif
        return *this;
    }

    template <class Handler, bool IsPool>
    void add_step(Stage<Handler, IsPool> &stage) {
        step([&] { return add(stage); });
    }

    template <class Handler, bool IsPool>
    detail::Result<void> add(Stage<Handler, IsPool> &stage) {
        DISRUPTOR_DETAIL_LET(name, detail::c_str(stage.name));
        using Callback = detail::Callback<T, Handler>;
        if constexpr (IsPool) {
            DISRUPTOR_DETAIL_TRY(detail::check_workers(stage.workers));
            for (std::size_t more = 1; more < stage.workers; ++more) {
                DISRUPTOR_DETAIL_TRY(hand_over(name, new Callback{stage.handler, stage.options}));
            }
        }
        return hand_over(name, new Callback{std::move(stage.handler), std::move(stage.options)});
    }

    /// The library deletes the callback, even if this fails.
    template <class Callback>
    detail::Result<void> hand_over(const char *name, Callback *callback) {
        disruptor_run_options options = callback->raw();
        options.free_context = [](void *context) { delete static_cast<Callback *>(context); };
        const auto add_by = [&](auto c_add, auto handler) {
            return detail::check(c_add(raw(), name, nullptr, &options, handler, callback));
        };
        if constexpr (Callback::arity() == 0) {
            return add_by(disruptor_wiring_add, Callback::on_batch);
        } else if constexpr (Callback::takes_payload()) {
            return add_by(disruptor_wiring_add_events_with_payload, Callback::on_event_with_payload);
        } else {
            return add_by(disruptor_wiring_add_events, Callback::on_event);
        }
    }

#if DISRUPTOR_DETAIL_EXCEPTIONS
    static constexpr detail::Outcome steps_{};
#else
    detail::Outcome steps_;  // How the steps so far have gone.
#endif
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

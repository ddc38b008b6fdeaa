// Lambdas as handlers.
//
// A handler is anything that can be called in one of these ways, and returns a Flow or nothing:
//
//     handler(T &event, std::uint64_t sequence, bool end_of_batch)
//     handler(T &event, std::uint64_t sequence)
//     handler(T &event)
//     handler(Delivery<T> &batch)
//
// One that is called for each event may take its payload next, as in handler(T &record, Message payload, sequence).
// That parameter must be declared a Message, and not auto. A handler fails by throwing. Without exceptions, it fails
// by returning an error, as a Result<void> or a Result<Flow>.

#ifndef DISRUPTOR_HANDLER_HPP
#define DISRUPTOR_HANDLER_HPP

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>

#include "options.hpp"
#include "slots.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// What to do after a handler has succeeded.
enum class Flow : std::int32_t {
    /// Go on. Events are released at the end of their batch.
    go_on = DISRUPTOR_OK,
    /// Release everything up to and including this event now, and go on.
    release = DISRUPTOR_RELEASE,
    /// Release everything up to and including this event, or this batch, and end the run.
    stop = DISRUPTOR_STOP,
};

/// What happens when a handler throws: `FailurePolicy::go_on().rewind(3, 10ms)`.
class FailurePolicy {
public:
    /// Report the failure and end the run. The failed event, or a batch handler's batch, stays unreleased.
    static FailurePolicy stop() noexcept { return FailurePolicy(DISRUPTOR_ON_FAILURE_STOP); }
    /// Report the failure, release the failed event, or a batch handler's batch, and go on.
    static FailurePolicy go_on() noexcept { return FailurePolicy(DISRUPTOR_ON_FAILURE_CONTINUE); }

    /// First deliver the batch again from its first unreleased event, until there have been that many tries in all.
    [[nodiscard]] FailurePolicy rewind(std::uint32_t tries, Timeout pause = no_wait) const noexcept {
        FailurePolicy policy = *this;
        policy.raw_.tries = tries;
        policy.raw_.pause_ns = pause.nanoseconds();
        return policy;
    }

    const disruptor_failure_policy &raw() const noexcept { return raw_; }

private:
    explicit FailurePolicy(std::uint32_t action) noexcept { raw_.action = action; }

    disruptor_failure_policy raw_ = DISRUPTOR_FAILURE_POLICY_INIT;
};

namespace detail {

template <class T, class Function>
struct Callback;

/// Calls something that returns a Flow or nothing, and may fail.
template <class Function, class... Arguments>
Result<Flow> flow_of(Function &function, Arguments &&...arguments) {
    using Returned = std::invoke_result_t<Function &, Arguments...>;
    if constexpr (std::is_same_v<Returned, Flow> || std::is_same_v<Returned, Result<Flow>>) {
        return function(std::forward<Arguments>(arguments)...);
    } else {
        static_assert(std::is_void_v<Returned> || std::is_same_v<Returned, Result<void>>,
                      "a handler returns a Flow or nothing");
        DISRUPTOR_DETAIL_TRY(detail::call_back(function, std::forward<Arguments>(arguments)...));
        return Flow::go_on;
    }
}

}  // namespace detail

/// A batch in a handler's hands. What is left of it is released when the handler returns.
template <class T>
class Delivery : public Slots<T> {
public:
    Delivery(const Delivery &) = delete;
    Delivery &operator=(const Delivery &) = delete;

    /// Releases the first events now. They leave the range.
    detail::Result<void> release(std::size_t count) {
        DISRUPTOR_DETAIL_TRY(detail::check(disruptor_release_early(&this->span_, count)));
        this->drop_front(count);
        return detail::ok();
    }

private:
    template <class, class>
    friend struct detail::Callback;

    explicit Delivery(const disruptor_span &span) noexcept : Slots<T>(span) {}
};

/// How a handler is run. Hooks are called on the handler's thread, and fail as a handler does.
class RunOptions {
public:
    /// The most events in a batch.
    RunOptions &max_batch(std::size_t count) noexcept { return raw_.max_batch = count, *this; }
    /// Pins the handler's thread to a core, for good.
    RunOptions &core(int core) noexcept { return raw_.core = core, *this; }
    /// Gives an event handler only the events whose sequence is index modulo count.
    RunOptions &shard(std::uint32_t index, std::uint32_t count) noexcept {
        return raw_.shard_index = index, raw_.shard_count = count, *this;
    }
    RunOptions &wait(const Wait &wait) noexcept { return raw_.wait = wait.raw(), *this; }
    RunOptions &failure_policy(const FailurePolicy &policy) noexcept {
        return raw_.failure_policy = policy.raw(), *this;
    }

    /// Once, before anything else.
    RunOptions &on_start(detail::Hook<> hook) { return on_start_ = std::move(hook), *this; }
    /// Once, after everything else, however the run ends, provided that on_start succeeded.
    RunOptions &on_stop(detail::Hook<> hook) { return on_stop_ = std::move(hook), *this; }
    /// Before each batch, with its size and the number of events known to be waiting, the batch included.
    RunOptions &on_batch_start(detail::Hook<std::size_t, std::uint64_t> hook) {
        return on_batch_start_ = std::move(hook), *this;
    }
    /// Each time that the timeout passes without an event. The hook returns a Flow or nothing.
    template <class Hook>
    RunOptions &on_idle(Timeout timeout, Hook hook) {
        raw_.idle_timeout_ns = timeout.nanoseconds();
        on_idle_ = [hook = std::move(hook)]() mutable { return detail::flow_of(hook); };
        return *this;
    }
    /// Once for each failure that will not be tried again. If the hook throws too, the run stops.
    RunOptions &on_failure(detail::Hook<const StageFailed &> hook) {
        return on_failure_ = std::move(hook), *this;
    }

private:
    template <class, class>
    friend struct detail::Callback;

    disruptor_run_options raw_ = DISRUPTOR_RUN_OPTIONS_INIT;
    detail::Hook<> on_start_, on_stop_;
    detail::Hook<std::size_t, std::uint64_t> on_batch_start_;
    std::function<detail::Result<Flow>()> on_idle_;
    detail::Hook<const StageFailed &> on_failure_;
};

namespace detail {

/// A handler and its hooks, as the context of C callbacks.
template <class T, class Function>
struct Callback {
    Function function;
    RunOptions options;

    /// How many of the event, its sequence and the end-of-batch flag the handler takes, with Payload after the event.
    template <class... Payload>
    static constexpr int arity_with() noexcept {
        if constexpr (std::is_invocable_v<Function &, T &, Payload &..., std::uint64_t, bool>) {
            return 3;
        } else if constexpr (std::is_invocable_v<Function &, T &, Payload &..., std::uint64_t>) {
            return 2;
        } else {
            return std::is_invocable_v<Function &, T &, Payload &...> ? 1 : 0;
        }
    }

    static constexpr bool takes_payload() noexcept {
        if constexpr (arity_with<>() != 0) {
            return false;
        } else {
            return arity_with<Message>() != 0;
        }
    }

    /// The same count, with or without a payload. With 0, the handler takes batches.
    static constexpr int arity() noexcept {
        if constexpr (takes_payload()) {
            return arity_with<Message>();
        } else if constexpr (arity_with<>() != 0) {
            return arity_with<>();
        } else {
            static_assert(std::is_invocable_v<Function &, Delivery<T> &>,
                          "a handler takes (Delivery<T> &), or (T &[, Message payload][, sequence[, end_of_batch]])");
            return 0;
        }
    }

    static Callback &of(void *context) noexcept { return *static_cast<Callback *>(context); }

    template <class Hook, class... Arguments>
    static std::int32_t call(Hook &hook, Arguments &&...arguments) noexcept {
        return guarded([&]() -> Result<std::int32_t> {
            DISRUPTOR_DETAIL_LET(flow, detail::flow_of(hook, arguments...));
            return static_cast<std::int32_t>(flow);
        });
    }

    /// For a batch handler or an idle hook, whose return leaves nothing to release early.
    static std::int32_t without_release(std::int32_t code) noexcept {
        return code == DISRUPTOR_RELEASE ? DISRUPTOR_OK : code;
    }

    template <class... Views>
    static std::int32_t call_with_event(void *context, [[maybe_unused]] std::uint64_t sequence,
                                        [[maybe_unused]] bool end_of_batch, Views &&...event) noexcept {
        if constexpr (arity() == 3) {
            return call(of(context).function, event..., sequence, end_of_batch);
        } else if constexpr (arity() == 2) {
            return call(of(context).function, event..., sequence);
        } else {
            return call(of(context).function, event...);
        }
    }

    static std::int32_t on_event(void *context, void *slot, std::size_t size, std::uint64_t sequence,
                                 bool end_of_batch) noexcept {
        return call_with_event(context, sequence, end_of_batch, Event<T>::in_slot(slot, size));
    }

    static std::int32_t on_event_with_payload(void *context, void *slot, std::size_t size, void *payload,
                                              std::size_t payload_size, std::uint64_t sequence,
                                              bool end_of_batch) noexcept {
        return call_with_event(context, sequence, end_of_batch, Event<T>::in_slot(slot, size),
                               Event<Message>::in_slot(payload, payload_size));
    }

    static std::int32_t on_batch(void *context, const disruptor_span *span) noexcept {
        Delivery<T> batch(*span);
        return without_release(call(of(context).function, batch));
    }

    static std::int32_t on_failure(void *context, const disruptor_failure *failure) noexcept {
        return guarded([&]() -> Result<std::int32_t> {
            const std::string stage = failure->stage ? "stage \"" + std::string(failure->stage) + '"'
                                                     : "an unnamed consumer";
            const std::string where = stage + " failed at sequence " + std::to_string(failure->sequence);
            const StageFailed failed = stage_failed(where + ": " + failure->message, *failure);
            DISRUPTOR_DETAIL_TRY(of(context).options.on_failure_(failed));
            return DISRUPTOR_OK;
        });
    }

    disruptor_run_options raw() const noexcept {
        disruptor_run_options raw = options.raw_;
        if (options.on_start_) raw.on_start = [](void *context) { return call(of(context).options.on_start_); };
        if (options.on_stop_) raw.on_stop = [](void *context) { return call(of(context).options.on_stop_); };
        if (options.on_idle_) {
            raw.on_idle = [](void *context) { return without_release(call(of(context).options.on_idle_)); };
        }
        if (options.on_failure_) raw.on_failure = on_failure;
        if (options.on_batch_start_) {
            raw.on_batch_start = [](void *context, std::size_t size, std::uint64_t backlog) {
                return call(of(context).options.on_batch_start_, size, backlog);
            };
        }
        return raw;
    }
};

}  // namespace detail
DISRUPTOR_DETAIL_END_NAMESPACE

#endif

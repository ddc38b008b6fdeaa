// From the C API's statuses to failures in either mode, and from a callback's failure back to a status.

#ifndef DISRUPTOR_STATUS_HPP
#define DISRUPTOR_STATUS_HPP

#include <cstdint>
#include <cstring>
#include <exception>
#include <functional>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include "result.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE
namespace detail {

#if DISRUPTOR_DETAIL_EXCEPTIONS

/// The base of a read's result, which carries a failure only where none can be thrown.
struct Outcome {};
/// What a function that always fails returns.
using Raised = void;
/// What a try_ call returns.
template <class T>
using Optional = std::optional<T>;
/// A function of the user's that has no value, and may fail.
template <class... Arguments>
using Hook = std::function<void(Arguments...)>;

/// How a callback's failure crosses the library, and its name there.
using Cause = std::exception_ptr;
inline constexpr char cause_type[] = "std::exception_ptr";

/// What a call returns after a routine status, such as a full ring on a try. It neither throws nor allocates.
template <class Nothing>
Nothing routine(disruptor_status, Nothing nothing) noexcept {
    return nothing;
}

#else

using Raised = AnyError;
template <class T>
using Optional = Result<T>;

using Cause = AnyError;
inline constexpr char cause_type[] = "disruptor::AnyError";

template <class Nothing>
AnyError routine(disruptor_status status, const Nothing &) noexcept {
    return AnyError(status);
}

#endif

inline Result<void> ok() noexcept { return Result<void>(); }

/// Calls a function of the user's for its effect, and passes on its failure.
template <class Function, class... Arguments>
Result<void> call_back(Function &function, Arguments &&...arguments) {
    if constexpr (std::is_base_of_v<Outcome, std::invoke_result_t<Function &, Arguments...>>) {
        DISRUPTOR_DETAIL_TRY(function(std::forward<Arguments>(arguments)...));
    } else {
        function(std::forward<Arguments>(arguments)...);
    }
    return ok();
}

#if !DISRUPTOR_DETAIL_EXCEPTIONS
/// A std::function<void()> would drop a Result, and a std::function<Result<void>()> refuse a function without one.
template <class... Arguments>
class Hook : public std::function<Result<void>(Arguments...)> {
public:
    Hook() noexcept = default;
    template <class Function, class Returned = std::invoke_result_t<Function &, Arguments...>>
    Hook(Function function) {
        if (std::function<Returned(Arguments...)> given = std::move(function)) {
            this->std::function<Result<void>(Arguments...)>::operator=(
                [given](Arguments... arguments) { return detail::call_back(given, arguments...); });
        }
    }
};
#endif

/// Fails as a callback did; or, if it was not written in this mode of C++, with an Error that has its message. For a
/// handler that was not called because its event is poisoned, the failure is Poisoned.
DISRUPTOR_DETAIL_RAISES inline Raised raise_cause(const disruptor_failure &failure) {
    if (failure.payload && failure.payload_type && std::strcmp(failure.payload_type, cause_type) == 0) {
#if DISRUPTOR_DETAIL_EXCEPTIONS
        std::rethrow_exception(*static_cast<const Cause *>(failure.payload));
#else
        return *static_cast<const Cause *>(failure.payload);
#endif
    }
    if (failure.poison_event) DISRUPTOR_DETAIL_RAISE(Poisoned(failure.message, *failure.poison_event));
    DISRUPTOR_DETAIL_RAISE(Error(DISRUPTOR_CALLBACK_FAILED, failure.message));
}

inline StageFailed stage_failed(const std::string &message, const disruptor_failure &failure) {
#if DISRUPTOR_DETAIL_EXCEPTIONS
    try {
        raise_cause(failure);
    } catch (...) {
        return StageFailed(message, failure.stage, failure.sequence);
    }
#else
    return StageFailed(message, failure.stage, failure.sequence, std::make_shared<AnyError>(raise_cause(failure)));
#endif
}

/// Fails with this thread's last failure.
DISRUPTOR_DETAIL_RAISES [[gnu::cold, gnu::noinline]] inline Raised raise_last(disruptor_status status) {
    const std::string message = disruptor_last_error();
    const disruptor_failure *failure = disruptor_last_failure();
    if (failure && status == DISRUPTOR_STAGE_FAILED) DISRUPTOR_DETAIL_RAISE(stage_failed(message, *failure));
#if DISRUPTOR_DETAIL_EXCEPTIONS
    if (failure) raise_cause(*failure);
#else
    if (failure) return raise_cause(*failure);
#endif
    switch (status) {
    case DISRUPTOR_FULL: DISRUPTOR_DETAIL_RAISE(Full(message));
    case DISRUPTOR_EMPTY: DISRUPTOR_DETAIL_RAISE(Empty(message));
    case DISRUPTOR_FINISHED: DISRUPTOR_DETAIL_RAISE(Finished(message));
    case DISRUPTOR_INVALID_ARGUMENT: DISRUPTOR_DETAIL_RAISE(InvalidArgument(message));
    case DISRUPTOR_INTERRUPTED: DISRUPTOR_DETAIL_RAISE(Interrupted(message));
    case DISRUPTOR_TIMED_OUT: DISRUPTOR_DETAIL_RAISE(TimedOut(message));
    case DISRUPTOR_BUSY: DISRUPTOR_DETAIL_RAISE(Busy(message, disruptor_last_reason()));
    case DISRUPTOR_MISMATCH: DISRUPTOR_DETAIL_RAISE(Mismatch(message, disruptor_last_reason()));
    case DISRUPTOR_DEADLOCK: DISRUPTOR_DETAIL_RAISE(Deadlock(message));
    case DISRUPTOR_FORKED: DISRUPTOR_DETAIL_RAISE(Forked(message));
    case DISRUPTOR_CORRUPT: DISRUPTOR_DETAIL_RAISE(Corrupt(message));
    case DISRUPTOR_UNKNOWN_STAGE: DISRUPTOR_DETAIL_RAISE(UnknownStage(message));
    case DISRUPTOR_PEER_DIED: DISRUPTOR_DETAIL_RAISE(PeerDied(message));
    case DISRUPTOR_POISONED: DISRUPTOR_DETAIL_RAISE(Poisoned(message, *disruptor_last_poison_event()));
    case DISRUPTOR_NOT_FOUND:
    case DISRUPTOR_EXISTS:
    case DISRUPTOR_SYSTEM: DISRUPTOR_DETAIL_RAISE(SystemError(status, message, disruptor_last_errno()));
    default: DISRUPTOR_DETAIL_RAISE(Error(status, message));
    }
}

inline Result<void> check(disruptor_status status) {
    if (status != DISRUPTOR_OK) return raise_last(status);
    return ok();
}

/// Hands a callback's failure to the library.
inline std::int32_t fail(const char *message, Cause cause) noexcept {
    return disruptor_fail_with(message, cause_type, new (std::nothrow) Cause(std::move(cause)),
                               [](void *payload) { delete static_cast<Cause *>(payload); });
}

/// Runs the body of a callback, which gives a code for the library, or fails. No exception leaves it.
template <class Body>
std::int32_t guarded(Body &&body) noexcept {
#if DISRUPTOR_DETAIL_EXCEPTIONS
    try {
        return body();
    } catch (const std::exception &error) {
        return fail(error.what(), std::current_exception());
    } catch (...) {
        return fail("it threw something that is not a std::exception", std::current_exception());
    }
#else
    const Result<std::int32_t> code = body();
    return code.ok() ? *code : fail(code.error().what(), code.error());
#endif
}

}  // namespace detail
DISRUPTOR_DETAIL_END_NAMESPACE

#endif

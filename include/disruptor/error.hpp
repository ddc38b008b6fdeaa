// Statuses as exceptions, and exceptions as a callback's failure.

#ifndef DISRUPTOR_ERROR_HPP
#define DISRUPTOR_ERROR_HPP

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <exception>
#include <memory>
#include <new>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>

#include "../disruptor.h"

namespace disruptor {

/// Any failure that the library reports.
class Error : public std::runtime_error {
public:
    Error(disruptor_status status, const std::string &message, const char *reason = "")
        : std::runtime_error(message), status_(status) {
        std::snprintf(reason_, sizeof reason_, "%s", reason);
    }

    /// The C API's status, such as DISRUPTOR_FULL.
    disruptor_status status() const noexcept { return status_; }
    /// Which kind of Busy or Mismatch it is, such as "no-free-seat". Empty for any other error.
    std::string_view reason() const noexcept { return reason_; }

private:
    disruptor_status status_;
    char reason_[32];
};

/// The error of one status. disruptor.h says what each means.
template <disruptor_status Code>
struct ErrorOf : Error {
    explicit ErrorOf(const std::string &message, const char *reason = "") : Error(Code, message, reason) {}
};

using Full = ErrorOf<DISRUPTOR_FULL>;
using Empty = ErrorOf<DISRUPTOR_EMPTY>;
using Finished = ErrorOf<DISRUPTOR_FINISHED>;
using InvalidArgument = ErrorOf<DISRUPTOR_INVALID_ARGUMENT>;
using Interrupted = ErrorOf<DISRUPTOR_INTERRUPTED>;
using TimedOut = ErrorOf<DISRUPTOR_TIMED_OUT>;
using Busy = ErrorOf<DISRUPTOR_BUSY>;
using Mismatch = ErrorOf<DISRUPTOR_MISMATCH>;
using Deadlock = ErrorOf<DISRUPTOR_DEADLOCK>;
using Forked = ErrorOf<DISRUPTOR_FORKED>;
using Corrupt = ErrorOf<DISRUPTOR_CORRUPT>;
using UnknownStage = ErrorOf<DISRUPTOR_UNKNOWN_STAGE>;
using PeerDied = ErrorOf<DISRUPTOR_PEER_DIED>;

/// An event has used up the ring's max_deliveries. The consumer's next read releases it, and counts it as skipped.
class Poisoned : public Error {
public:
    Poisoned(const std::string &message, const disruptor_poison_event &poison)
        : Error(DISRUPTOR_POISONED, message),
          event_(copy(poison.event, poison.event_size)),
          payload_(copy(poison.payload, poison.payload_size)),
          sequence_(poison.sequence),
          deliveries_(poison.deliveries) {}

    std::uint64_t sequence() const noexcept { return sequence_; }
    /// How often it was delivered alone.
    std::uint32_t deliveries() const noexcept { return deliveries_; }
    /// A copy of its slot or its message. It is empty on a ring of payloads alone.
    std::string_view event() const noexcept { return *event_; }
    /// A copy of its payload. It is empty on a ring with no heap.
    std::string_view payload() const noexcept { return *payload_; }

    /// The copy of its slot, as the ring's type.
    template <class T>
    T event_as() const {
        static_assert(std::is_trivially_copyable_v<T>, "an event is plain data");
        if (sizeof(T) != event_->size()) {
            throw InvalidArgument("the event has " + std::to_string(event_->size()) + " bytes, and this type " +
                                  std::to_string(sizeof(T)));
        }
        alignas(T) unsigned char bytes[sizeof(T)];
        return *static_cast<T *>(std::memcpy(bytes, event_->data(), sizeof bytes));
    }

private:
    using Bytes = std::shared_ptr<const std::string>;  // Shared, so that copying the exception cannot throw.

    static Bytes copy(const void *data, std::size_t size) {
        return std::make_shared<std::string>(size ? static_cast<const char *>(data) : "", size);
    }

    Bytes event_, payload_;
    std::uint64_t sequence_;
    std::uint32_t deliveries_;
};

/// The system refused. Its status is DISRUPTOR_NOT_FOUND, DISRUPTOR_EXISTS or DISRUPTOR_SYSTEM.
class SystemError : public Error {
public:
    SystemError(disruptor_status status, const std::string &message, int number)
        : Error(status, message), number_(number) {}

    /// The errno value, or 0.
    int error_number() const noexcept { return number_; }

private:
    int number_;
};

/// A handler failed. What it threw is nested inside, whole: rethrow_nested() throws it again.
class StageFailed : public Error, public std::nested_exception {
public:
    /// Construct it while the cause is being handled.
    StageFailed(const std::string &message, const char *stage, std::uint64_t sequence)
        : Error(DISRUPTOR_STAGE_FAILED, message),
          stage_(std::make_shared<std::string>(stage ? stage : "")),
          sequence_(sequence) {}

    /// The handler's stage; empty for an unnamed consumer.
    const std::string &stage() const noexcept { return *stage_; }
    /// The event that failed; for a batch handler, the first unreleased one of its batch.
    std::uint64_t sequence() const noexcept { return sequence_; }

private:
    std::shared_ptr<const std::string> stage_;  // Shared, so that copying the exception cannot throw.
    std::uint64_t sequence_;
};

namespace detail {

inline constexpr char exception_type[] = "std::exception_ptr";

/// Throws what a callback threw; or, if it was not written in C++, an Error with its message. For a handler
/// that was not called because its event is poisoned, it throws Poisoned.
[[noreturn]] inline void throw_cause(const disruptor_failure &failure) {
    if (failure.payload && failure.payload_type && std::strcmp(failure.payload_type, exception_type) == 0) {
        std::rethrow_exception(*static_cast<const std::exception_ptr *>(failure.payload));
    }
    if (failure.poison_event) throw Poisoned(failure.message, *failure.poison_event);
    throw Error(DISRUPTOR_CALLBACK_FAILED, failure.message);
}

inline StageFailed stage_failed(const std::string &message, const disruptor_failure &failure) {
    try {
        throw_cause(failure);
    } catch (...) {
        return StageFailed(message, failure.stage, failure.sequence);
    }
}

/// Throws this thread's last failure.
[[noreturn, gnu::cold, gnu::noinline]] inline void throw_last(disruptor_status status) {
    const std::string message = disruptor_last_error();
    const disruptor_failure *failure = disruptor_last_failure();
    if (failure && status == DISRUPTOR_STAGE_FAILED) throw stage_failed(message, *failure);
    if (failure) throw_cause(*failure);
    switch (status) {
    case DISRUPTOR_FULL: throw Full(message);
    case DISRUPTOR_EMPTY: throw Empty(message);
    case DISRUPTOR_FINISHED: throw Finished(message);
    case DISRUPTOR_INVALID_ARGUMENT: throw InvalidArgument(message);
    case DISRUPTOR_INTERRUPTED: throw Interrupted(message);
    case DISRUPTOR_TIMED_OUT: throw TimedOut(message);
    case DISRUPTOR_BUSY: throw Busy(message, disruptor_last_reason());
    case DISRUPTOR_MISMATCH: throw Mismatch(message, disruptor_last_reason());
    case DISRUPTOR_DEADLOCK: throw Deadlock(message);
    case DISRUPTOR_FORKED: throw Forked(message);
    case DISRUPTOR_CORRUPT: throw Corrupt(message);
    case DISRUPTOR_UNKNOWN_STAGE: throw UnknownStage(message);
    case DISRUPTOR_PEER_DIED: throw PeerDied(message);
    case DISRUPTOR_POISONED: throw Poisoned(message, *disruptor_last_poison_event());
    case DISRUPTOR_NOT_FOUND:
    case DISRUPTOR_EXISTS:
    case DISRUPTOR_SYSTEM: throw SystemError(status, message, disruptor_last_errno());
    default: throw Error(status, message);
    }
}

inline void check(disruptor_status status) {
    if (status != DISRUPTOR_OK) throw_last(status);
}

/// Whether a call succeeded. Any failure but the routine one throws.
inline bool succeeded(disruptor_status status, disruptor_status routine) {
    if (status != routine) check(status);
    return status == DISRUPTOR_OK;
}

/// Hands the exception in flight to the library.
inline std::int32_t fail(const char *message) noexcept {
    auto *thrown = new (std::nothrow) std::exception_ptr(std::current_exception());
    return disruptor_fail_with(message, exception_type, thrown,
                               [](void *payload) { delete static_cast<std::exception_ptr *>(payload); });
}

/// Runs the body of a callback, which no exception may leave.
template <class Body>
std::int32_t guarded(Body &&body) noexcept {
    try {
        return body();
    } catch (const std::exception &error) {
        return fail(error.what());
    } catch (...) {
        return fail("it threw something that is not a std::exception");
    }
}

}  // namespace detail
}  // namespace disruptor

#endif

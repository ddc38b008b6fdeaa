// A class for each failure. They are thrown, or in a program without exceptions returned inside an AnyError.

#ifndef DISRUPTOR_ERROR_HPP
#define DISRUPTOR_ERROR_HPP

#include <cstdint>
#include <cstdio>
#include <cstring>
#include <exception>
#include <memory>
#include <stdexcept>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>

#include "../disruptor.h"
#include "mode.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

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
    detail::Result<T> event_as() const {
        static_assert(std::is_trivially_copyable_v<T>, "an event is plain data");
        if (sizeof(T) != event_->size()) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("the event has " + std::to_string(event_->size()) +
                                                   " bytes, and this type " + std::to_string(sizeof(T))));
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

#if DISRUPTOR_DETAIL_EXCEPTIONS
/// A handler failed. What it threw is nested inside, whole: rethrow_nested() throws it again.
class StageFailed : public Error, public std::nested_exception {
public:
    /// Construct it while the cause is being handled.
    StageFailed(const std::string &message, const char *stage, std::uint64_t sequence)
        : Error(DISRUPTOR_STAGE_FAILED, message),
          stage_(std::make_shared<std::string>(stage ? stage : "")),
          sequence_(sequence) {}
#else
class StageFailed : public Error {
    std::shared_ptr<const AnyError> cause_;

public:
    StageFailed(const std::string &message, const char *stage, std::uint64_t sequence,
                std::shared_ptr<const AnyError> cause)
        : Error(DISRUPTOR_STAGE_FAILED, message),
          cause_(std::move(cause)),
          stage_(std::make_shared<std::string>(stage ? stage : "")),
          sequence_(sequence) {}

    /// What the handler returned.
    const AnyError &cause() const noexcept { return *cause_; }
#endif

    /// The handler's stage; empty for an unnamed consumer.
    const std::string &stage() const noexcept { return *stage_; }
    /// The event that failed; for a batch handler, the first unreleased one of its batch.
    std::uint64_t sequence() const noexcept { return sequence_; }

private:
    std::shared_ptr<const std::string> stage_;  // Shared, so that copying the exception cannot throw.
    std::uint64_t sequence_;
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

// What calls return in a program without exceptions. In any other, this file is empty.

#ifndef DISRUPTOR_RESULT_HPP
#define DISRUPTOR_RESULT_HPP

#include "error.hpp"

#if !DISRUPTOR_DETAIL_EXCEPTIONS

#include <cstdio>
#include <cstdlib>
#include <functional>
#include <memory>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// Any Error, whole, as a value. It is cheap to copy, and stays valid in any thread and after later calls.
class AnyError {
public:
    /// No error: its status is DISRUPTOR_OK.
    AnyError() noexcept = default;
    /// A status alone, which allocates nothing. Its message is the status's name.
    explicit AnyError(disruptor_status status) noexcept : status_(status) {}
    template <class Kind, class = std::enable_if_t<std::is_base_of_v<Error, Kind>>>
    AnyError(Kind error) : status_(error.status() == DISRUPTOR_OK ? DISRUPTOR_CALLBACK_FAILED : error.status()) {
        if constexpr (std::is_base_of_v<SystemError, Kind>) class_ = Class::system;
        if constexpr (std::is_base_of_v<Poisoned, Kind>) class_ = Class::poisoned;
        if constexpr (std::is_base_of_v<StageFailed, Kind>) class_ = Class::stage_failed;
        error_ = std::make_shared<Kind>(std::move(error));
    }

    /// The C API's status, such as DISRUPTOR_FULL.
    disruptor_status status() const noexcept { return status_; }
    const char *what() const noexcept { return error_ ? error_->what() : disruptor_status_name(status_); }
    /// Which kind of DISRUPTOR_BUSY or DISRUPTOR_MISMATCH it is, such as "no-free-seat". Empty for any other error.
    std::string_view reason() const noexcept { return error_ ? error_->reason() : ""; }
    /// The errno value, or 0.
    int error_number() const noexcept {
        const auto *refusal = as<SystemError>(Class::system);
        return refusal ? refusal->error_number() : 0;
    }
    /// The event behind DISRUPTOR_POISONED, or null.
    const Poisoned *poisoned() const noexcept { return as<Poisoned>(Class::poisoned); }
    /// The stage, the sequence and the cause behind DISRUPTOR_STAGE_FAILED, or null.
    const StageFailed *stage_failed() const noexcept { return as<StageFailed>(Class::stage_failed); }

private:
    /// In place of dynamic_cast, since programs without exceptions seldom have run-time types.
    enum class Class : unsigned char { other, system, poisoned, stage_failed };

    template <class Kind>
    const Kind *as(Class wanted) const noexcept {
        return class_ == wanted ? static_cast<const Kind *>(error_.get()) : nullptr;
    }

    disruptor_status status_ = DISRUPTOR_OK;
    Class class_ = Class::other;
    std::shared_ptr<const Error> error_;
};

namespace detail {

/// How a call went: the base of Result, and of the batches and copies that reads return.
class Outcome {
public:
    Outcome() noexcept = default;
    Outcome(AnyError error) noexcept : error_(std::move(error)) {}

    bool ok() const noexcept { return status() == DISRUPTOR_OK; }
    disruptor_status status() const noexcept { return error_.status(); }
    /// Return it to pass the failure on.
    const AnyError &error() const noexcept { return error_; }

protected:
    [[noreturn, gnu::cold, gnu::noinline]] void abort_with_error() const noexcept {
        std::fprintf(stderr, "disruptor: the value of a call that failed was used: %s\n", error_.what());
        std::abort();
    }

private:
    AnyError error_;
};

template <class Kind>
using IfError = std::enable_if_t<std::is_base_of_v<Error, Kind> || std::is_same_v<Kind, AnyError>>;

}  // namespace detail

/// A call's value, or why it has none. To use the value of one that failed prints the error and aborts.
template <class T>
class [[nodiscard]] Result : public detail::Outcome {
    using Value = std::remove_reference_t<T>;
    using Stored = std::conditional_t<std::is_reference_v<T>, std::reference_wrapper<Value>, T>;

public:
    Result(const Value &value) : value_(value) {}
    Result(std::remove_const_t<Value> &&value) : value_(std::move(value)) {}
    template <class Kind, class = detail::IfError<Kind>>
    Result(Kind error) : Outcome(std::move(error)) {}

    /// Whether the call succeeded.
    explicit operator bool() const noexcept {
        static_assert(!std::is_same_v<T, bool>, "this would not test the answer: ask for ok() or for value()");
        return ok();
    }

    Value &value() & noexcept {
        if (!value_) abort_with_error();
        return *value_;
    }
    const Value &value() const & noexcept {
        if (!value_) abort_with_error();
        return *value_;
    }
    /// Not a reference into this object, so that `for (auto &batch : ring.consumer("a").value())` is sound.
    T value() && { return std::forward<T>(value()); }

    Value &operator*() & noexcept { return value(); }
    const Value &operator*() const & noexcept { return value(); }
    T operator*() && { return std::forward<T>(value()); }
    Value *operator->() noexcept { return std::addressof(value()); }
    const Value *operator->() const noexcept { return std::addressof(value()); }

private:
    std::optional<Stored> value_;
};

/// The outcome of a call that has no value. `return {};` is a success.
template <>
class [[nodiscard]] Result<void> : public detail::Outcome {
public:
    Result() noexcept = default;
    template <class Kind, class = detail::IfError<Kind>>
    Result(Kind error) : Outcome(std::move(error)) {}

    explicit operator bool() const noexcept { return ok(); }
    /// If the call failed, prints the error and aborts.
    void value() const noexcept {
        if (!ok()) abort_with_error();
    }
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif
#endif

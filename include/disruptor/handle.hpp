// What all handles share: ownership, timeouts, and text on its way to C.

#ifndef DISRUPTOR_HANDLE_HPP
#define DISRUPTOR_HANDLE_HPP

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>
#include <type_traits>
#include <vector>

#include "status.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// Any std::chrono duration. Zero or less tries once, and one too long to count in nanoseconds never runs out.
class Timeout {
public:
    template <class Rep, class Period>
    constexpr Timeout(std::chrono::duration<Rep, Period> duration) noexcept
        : nanoseconds_(saturate(std::chrono::duration<double, std::nano>(duration).count())) {}

    constexpr std::int64_t nanoseconds() const noexcept { return nanoseconds_; }

private:
    static constexpr std::int64_t saturate(double count) noexcept {
        return count >= 9e18 ? DISRUPTOR_FOREVER : count > 0 ? static_cast<std::int64_t>(count) : 0;
    }

    std::int64_t nanoseconds_;
};

inline constexpr Timeout forever = (std::chrono::nanoseconds::max)();  // Safe from the macro in <windows.h>.
inline constexpr Timeout no_wait = std::chrono::nanoseconds::zero();

/// Names of stages, such as `{"journal", "risk"}`.
using Stages = std::vector<std::string>;

namespace detail {

/// Owns a C handle. Once it is closed or moved from, calls on it throw InvalidArgument.
template <class Raw, void (*Close)(Raw *)>
class Handle {
public:
    Handle() noexcept = default;
    /// Takes over a handle from the C API.
    explicit Handle(Raw *raw) noexcept : raw_(raw) {}

    /// The handle for the C API. It stays this object's.
    Raw *raw() const noexcept { return raw_.get(); }
    explicit operator bool() const noexcept { return raw_ != nullptr; }
    /// Closes it now, as the destructor would.
    void close() noexcept { raw_.reset(); }

private:
    struct Closer {
        void operator()(Raw *raw) const noexcept { Close(raw); }
    };

    std::unique_ptr<Raw, Closer> raw_;
};

/// C would stop at a NUL, and so act on another name than the one that was given.
inline Result<const char *> c_str(const std::string &text) {
    if (text.find('\0') != std::string::npos) {
        DISRUPTOR_DETAIL_RAISE(InvalidArgument("a name or a text cannot hold a NUL character"));
    }
    return text.c_str();
}

inline Result<const char *> or_null(const std::string &text) {
    if (text.empty()) return static_cast<const char *>(nullptr);
    return c_str(text);
}

inline Result<std::string> join(const Stages &stages) {
    std::string list;
    for (const std::string &stage : stages) {
        if (stage.find_first_not_of(" \t\r\n") == std::string::npos) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("a stage's name is empty"));
        }
        list.append(list.empty() ? "" : ",").append(stage);
    }
    DISRUPTOR_DETAIL_TRY(c_str(list));
    return list;
}

/// An argument as C takes it.
template <class Input>
const Input &to_c(const Input &input) noexcept {
    return input;
}
inline const char *to_c(const std::string &text) noexcept { return text.c_str(); }

inline Result<void> check_texts() noexcept { return ok(); }
template <class First, class... Rest>
Result<void> check_texts([[maybe_unused]] const First &first, const Rest &...rest) {
    if constexpr (std::is_same_v<First, std::string>) DISRUPTOR_DETAIL_TRY(c_str(first));
    return detail::check_texts(rest...);
}

/// Calls a C function. Where that takes text, the input may be a std::string.
template <class Function, class... Inputs>
Result<void> call(Function function, const Inputs &...inputs) {
    DISRUPTOR_DETAIL_TRY(detail::check_texts(inputs...));
    return check(function(detail::to_c(inputs)...));
}

/// Calls one whose last argument is its one output, and returns that as a Value.
template <class Output, class Value = Output, class Function, class... Inputs>
Result<Value> get(Function function, const Inputs &...inputs) {
    Output output{};
    DISRUPTOR_DETAIL_TRY(detail::call(function, inputs..., &output));
    if constexpr (std::is_reference_v<Value>) {
        return *output;
    } else {
        return static_cast<Value>(output);
    }
}

}  // namespace detail
DISRUPTOR_DETAIL_END_NAMESPACE

#endif

// The header has two modes, which the compiler's flags choose: failures are thrown, or with -fno-exceptions returned.
//
// Each call is written once for both. It returns a detail::Result<T>, which with exceptions is just T, and it fails
// through these macros, which throw or return:
//
//     DISRUPTOR_DETAIL_RAISE(error);          fails with an Error
//     DISRUPTOR_DETAIL_TRY(call);             passes on the failure of a call
//     DISRUPTOR_DETAIL_LET(name, call);       does the same, or else names the call's value

#ifndef DISRUPTOR_MODE_HPP
#define DISRUPTOR_MODE_HPP

/// \cond
#if defined(__cpp_exceptions) || defined(_CPPUNWIND)

#define DISRUPTOR_DETAIL_EXCEPTIONS 1
#define DISRUPTOR_DETAIL_BEGIN_NAMESPACE namespace disruptor {
#define DISRUPTOR_DETAIL_END_NAMESPACE }
#define DISRUPTOR_DETAIL_RAISES [[noreturn]]
#define DISRUPTOR_DETAIL_RAISE(...) throw __VA_ARGS__
#define DISRUPTOR_DETAIL_TRY(...) static_cast<void>(__VA_ARGS__)
#define DISRUPTOR_DETAIL_LET(name, ...) auto &&name = __VA_ARGS__

#else

#define DISRUPTOR_DETAIL_EXCEPTIONS 0
// A program may have files of both modes. This keeps the linker from taking one mode's function for the other's.
#define DISRUPTOR_DETAIL_BEGIN_NAMESPACE \
    namespace disruptor { \
    inline namespace no_exceptions {
#define DISRUPTOR_DETAIL_END_NAMESPACE \
    } \
    }
#define DISRUPTOR_DETAIL_RAISES
#define DISRUPTOR_DETAIL_RAISE(...) return __VA_ARGS__
#define DISRUPTOR_DETAIL_TRY(...) \
    do { \
        if (const auto &tried = __VA_ARGS__; !tried.ok()) return tried.error(); \
    } while (false)
#define DISRUPTOR_DETAIL_LET(name, ...) \
    auto &&name##_result = __VA_ARGS__; \
    if (!name##_result.ok()) return name##_result.error(); \
    auto &&name = *name##_result

#endif
/// \endcond

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

#if !DISRUPTOR_DETAIL_EXCEPTIONS
class AnyError;
template <class T>
class Result;
#endif

namespace detail {

/// What a call returns if it can fail.
#if DISRUPTOR_DETAIL_EXCEPTIONS
template <class T>
using Result = T;
#else
template <class T>
using Result = disruptor::Result<T>;
#endif

}  // namespace detail

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

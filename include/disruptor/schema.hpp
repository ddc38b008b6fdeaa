// A struct's own schema.

#ifndef DISRUPTOR_SCHEMA_HPP
#define DISRUPTOR_SCHEMA_HPP

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "handle.hpp"

/// States the schema of a struct: `DISRUPTOR_SCHEMA(Tick, price, size)`. A Ring<Tick> stores it when it is created, and
/// refuses to open a ring with any other.
///
/// Put it right after the struct, in the struct's namespace or the global one. It takes up to 256 public members, in any
/// order. Members that it does not name count as padding.
#define DISRUPTOR_SCHEMA(Struct, ...) \
    [[maybe_unused]] inline ::std::string disruptor_schema_of(::disruptor::detail::SchemaTag<Struct>) { \
        using DisruptorStruct = Struct; \
        return ::disruptor::detail::join_fields({DISRUPTOR_DETAIL_FIELDS(__VA_ARGS__)}); \
    } \
    static_assert(::disruptor::detail::has_schema<Struct>, \
                  "DISRUPTOR_SCHEMA goes in the struct's namespace or the global one, before any ring of the struct");

/// \cond
#define DISRUPTOR_DETAIL_FIELD(member) \
    ::disruptor::detail::field<decltype(DisruptorStruct::member)>(#member, offsetof(DisruptorStruct, member)),

// The preprocessor has no loop, and a macro cannot expand itself. So each step leaves the next one as text, which a
// later scan expands. The list ends in "()", which is told from a name by its calling DISRUPTOR_DETAIL_AT_END.
#define DISRUPTOR_DETAIL_FIELDS(...) DISRUPTOR_DETAIL_SCAN_256(DISRUPTOR_DETAIL_STEP(__VA_ARGS__, (), ()))
#define DISRUPTOR_DETAIL_STEP(member, next, ...) \
    DISRUPTOR_DETAIL_FIELD(member) \
    DISRUPTOR_DETAIL_SECOND(DISRUPTOR_DETAIL_AT_END next, DISRUPTOR_DETAIL_GO_ON, ~) \
    DISRUPTOR_DETAIL_NOTHING()()(next, __VA_ARGS__)
#define DISRUPTOR_DETAIL_AT_END() ~, DISRUPTOR_DETAIL_STOP
#define DISRUPTOR_DETAIL_GO_ON() DISRUPTOR_DETAIL_STEP
#define DISRUPTOR_DETAIL_STOP() DISRUPTOR_DETAIL_NOTHING
#define DISRUPTOR_DETAIL_NOTHING(...)
#define DISRUPTOR_DETAIL_SECOND(...) DISRUPTOR_DETAIL_SECOND_OF(__VA_ARGS__)
#define DISRUPTOR_DETAIL_SECOND_OF(first, second, ...) second
#define DISRUPTOR_DETAIL_SCAN_256(...) \
    DISRUPTOR_DETAIL_SCAN_64(DISRUPTOR_DETAIL_SCAN_64(DISRUPTOR_DETAIL_SCAN_64(DISRUPTOR_DETAIL_SCAN_64(__VA_ARGS__))))
#define DISRUPTOR_DETAIL_SCAN_64(...) \
    DISRUPTOR_DETAIL_SCAN_16(DISRUPTOR_DETAIL_SCAN_16(DISRUPTOR_DETAIL_SCAN_16(DISRUPTOR_DETAIL_SCAN_16(__VA_ARGS__))))
#define DISRUPTOR_DETAIL_SCAN_16(...) \
    DISRUPTOR_DETAIL_SCAN_4(DISRUPTOR_DETAIL_SCAN_4(DISRUPTOR_DETAIL_SCAN_4(DISRUPTOR_DETAIL_SCAN_4(__VA_ARGS__))))
#define DISRUPTOR_DETAIL_SCAN_4(...) \
    DISRUPTOR_DETAIL_SCAN(DISRUPTOR_DETAIL_SCAN(DISRUPTOR_DETAIL_SCAN(DISRUPTOR_DETAIL_SCAN(__VA_ARGS__))))
#define DISRUPTOR_DETAIL_SCAN(...) __VA_ARGS__
/// \endcond

DISRUPTOR_DETAIL_BEGIN_NAMESPACE
namespace detail {

/// The argument by which a struct's disruptor_schema_of is found. Its second parameter adds the global namespace to
/// those that are searched.
template <class T, class = ::disruptor_ring>
struct SchemaTag {};

template <class T, class = void>
inline constexpr bool has_schema = false;
template <class T>
inline constexpr bool has_schema<T, std::void_t<decltype(disruptor_schema_of(SchemaTag<T>()))>> = true;

template <class T>
inline constexpr bool is_char32 = std::is_same_v<T, char32_t> || (std::is_same_v<T, wchar_t> && sizeof(T) == 4);

template <class T>
inline constexpr bool is_half = false;
#if defined(__FLT16_MAX__) && (defined(__clang__) || defined(__x86_64__) || __GNUC__ >= 13)
__extension__ typedef _Float16 Half;
template <>
inline constexpr bool is_half<Half> = true;
#endif

/// Recognises std::complex by its members, since its header is slow to compile.
template <class T, class = void>
inline constexpr bool is_complex = false;
template <class T>
inline constexpr bool is_complex<T, std::void_t<typename T::value_type, decltype(std::declval<T>().imag())>> =
    std::is_floating_point_v<typename T::value_type> && sizeof(T) == 2 * sizeof(typename T::value_type);

/// The type of a field: its elements', and the dimensions of an array of them, such as "2,3".
struct FieldType {
    std::string element, shape;
};

template <class T>
struct Describe {
    static FieldType type() { return {element(), ""}; }

    static std::string element() {
        const std::string bits = std::to_string(8 * sizeof(T));
        if constexpr (has_schema<T>) {
            return "{" + disruptor_schema_of(SchemaTag<T>()) + ";" + std::to_string(sizeof(T)) + "}";
        } else if constexpr (std::is_enum_v<T>) {
            return Describe<std::underlying_type_t<T>>::element();
        } else if constexpr (std::is_same_v<T, bool>) {
            return "bool";
        } else if constexpr (std::is_same_v<T, char>) {
            return "bytes[1]";
        } else if constexpr (is_char32<T>) {
            return "utf32[1]";
        } else if constexpr (std::is_integral_v<T> && sizeof(T) <= 8) {
            return (std::is_signed_v<T> ? "i" : "u") + bits;
        } else if constexpr (std::is_same_v<T, float> || std::is_same_v<T, double> || is_half<T>) {
            return "f" + bits;
        } else {
            static_assert(is_complex<T> && (sizeof(T) == 8 || sizeof(T) == 16),
                          "a schema has no type for this member; a nested struct needs a DISRUPTOR_SCHEMA of its own");
            return "c" + bits;
        }
    }
};

template <class T, std::size_t N>
struct Describe<T[N]> {
    static FieldType type() {
        const std::string length = std::to_string(N);
        if constexpr (std::is_same_v<std::remove_cv_t<T>, char>) {
            return {"bytes[" + length + "]", ""};
        } else if constexpr (is_char32<std::remove_cv_t<T>>) {
            return {"utf32[" + length + "]", ""};
        } else {
            const FieldType item = Describe<std::remove_cv_t<T>>::type();
            return {item.element, item.shape.empty() ? length : length + "," + item.shape};
        }
    }
};

template <class T, std::size_t N>
struct Describe<std::array<T, N>> : Describe<T[N]> {};

template <class T>
struct Describe<std::atomic<T>> : Describe<T> {
    static_assert(std::atomic<T>::is_always_lock_free && sizeof(std::atomic<T>) == sizeof(T),
                  "only an atomic that is free of locks works between processes");
};

/// The unit that lasts num / den seconds, such as "ms" or "100ns". It is empty if a schema has no such unit.
inline std::string time_unit(std::intmax_t num, std::intmax_t den) {
    struct Base {
        const char *name;
        std::intmax_t num, den;
    };
    constexpr std::intmax_t giga = 1000000000;
    constexpr Base bases[] = {
        {"W", 604800, 1}, {"D", 86400, 1}, {"h", 3600, 1}, {"m", 60, 1}, {"s", 1, 1}, {"ms", 1, 1000},
        {"us", 1, 1000000}, {"ns", 1, giga}, {"ps", 1, 1000 * giga}, {"fs", 1, 1000000 * giga}, {"as", 1, giga * giga},
    };
    for (const Base &base : bases) {
        if (num % base.num != 0 || base.den % den != 0) continue;
        if (num / base.num > INT32_MAX / (base.den / den)) break;
        const std::intmax_t multiple = num / base.num * (base.den / den);
        return multiple == 1 ? base.name : std::to_string(multiple) + base.name;
    }
    return "";
}

/// A time or a duration, if a schema can say so. Otherwise it is the number that it holds.
template <class Duration>
FieldType time_type(const std::string &kind) {
    using Count = typename Duration::rep;
    constexpr bool is_i64 = std::is_integral_v<Count> && std::is_signed_v<Count> && sizeof(Count) == 8;
    const std::string unit = time_unit(Duration::period::num, Duration::period::den);
    return is_i64 && !unit.empty() ? FieldType{kind + "[" + unit + "]", ""} : Describe<Count>::type();
}

template <class Count, class Period>
struct Describe<std::chrono::duration<Count, Period>> {
    static FieldType type() { return time_type<std::chrono::duration<Count, Period>>("duration"); }
};

/// Only the system's clock counts from 1970. A time of any other clock is a duration since that clock's start.
template <class Clock, class Duration>
struct Describe<std::chrono::time_point<Clock, Duration>> {
    static FieldType type() {
        return time_type<Duration>(std::is_same_v<Clock, std::chrono::system_clock> ? "time" : "duration");
    }
};

/// A field's offset, and its text in a schema.
using PlacedField = std::pair<std::size_t, std::string>;

template <class T>
PlacedField field(const std::string &name, std::size_t offset) {
    const FieldType type = Describe<std::remove_cv_t<T>>::type();
    const std::string shape = type.shape.empty() ? "" : "[" + type.shape + "]";
    return {offset, name + ":" + type.element + shape + "@" + std::to_string(offset)};
}

inline std::string join_fields(std::vector<PlacedField> fields) {
    std::sort(fields.begin(), fields.end());
    std::string text;
    for (const PlacedField &each : fields) text += (text.empty() ? "" : ",") + each.second;
    return text;
}

/// A schema's text as rings and journals store it.
inline Result<std::string> stored_form(const std::string &text, std::size_t slot_size) {
    using Parsed = Handle<disruptor_schema, disruptor_schema_free>;
    DISRUPTOR_DETAIL_LET(parsed, get<disruptor_schema *, Parsed>(disruptor_schema_parse, text, slot_size));
    return std::string(parsed.raw()->text);
}

}  // namespace detail

/// The schema that DISRUPTOR_SCHEMA states for T, as a ring of T stores it.
template <class T>
detail::Result<const std::string &> schema_of() {
    static_assert(detail::has_schema<T>, "the struct has no DISRUPTOR_SCHEMA");
    static const auto stored = detail::stored_form(disruptor_schema_of(detail::SchemaTag<T>()), sizeof(T));
    DISRUPTOR_DETAIL_LET(text, stored);
    return text;
}

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

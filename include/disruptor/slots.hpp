// A run of slots as a range, typed or as bytes.

#ifndef DISRUPTOR_SLOTS_HPP
#define DISRUPTOR_SLOTS_HPP

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <iterator>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#if __has_include(<version>)
#include <version>
#endif
#ifdef __cpp_lib_span
#include <span>
#endif

#include "status.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE
namespace detail {

/// Whether it keeps bytes side by side, as a std::span<const std::byte> or a std::vector<std::uint8_t> does.
template <class Container, class = void>
inline constexpr bool holds_bytes = false;
template <class Container>
inline constexpr bool holds_bytes<Container, std::void_t<decltype(*std::data(std::declval<Container &>())),
                                                         decltype(std::size(std::declval<Container &>()))>> =
    sizeof(*std::data(std::declval<Container &>())) == 1;

/// A message on its way in: whatever makes a std::string_view, or holds bytes. It does not own them.
struct Bytes : std::string_view {
    using std::string_view::string_view;

    Bytes() noexcept = default;
    template <class Text, std::enable_if_t<std::is_convertible_v<Text, std::string_view>, int> = 0>
    Bytes(Text &&text) : std::string_view(as_view(std::forward<Text>(text))) {}
    template <class Container,
              std::enable_if_t<!std::is_convertible_v<Container, std::string_view> && holds_bytes<Container>, int> = 0>
    Bytes(Container &&bytes) noexcept
        : std::string_view(reinterpret_cast<const char *>(std::data(bytes)), std::size(bytes)) {}

private:
    static std::string_view as_view(std::string_view text) noexcept { return text; }
};

}  // namespace detail

/// A view of one event's bytes, or of a payload's.
/// Ring<Message> is for events of varying length, and opens a ring of any layout.
class Message {
public:
    Message(char *data, std::size_t capacity, std::uint32_t *length = nullptr) noexcept
        : data_(data), capacity_(capacity), length_(length) {}
    explicit Message(disruptor_payload &payload) noexcept
        : data_(static_cast<char *>(payload.data)), capacity_(payload.size), payload_(&payload) {}

    char *data() const noexcept { return data_; }
    std::size_t size() const noexcept { return length_ ? *length_ : payload_ ? payload_->size : capacity_; }
    std::string_view view() const noexcept { return {data_, size()}; }
#ifdef __cpp_lib_span
    /// The same bytes as view(), to read or write. It needs C++20.
    std::span<std::byte> bytes() const noexcept { return {reinterpret_cast<std::byte *>(data_), size()}; }
#endif

    /// In a claim, sets the length of what has been written at data(). A payload can only be shortened.
    detail::Result<void> resize(std::size_t size) const {
        if (payload_) return shorten_payload(size);
        if (length_ ? size > capacity_ : size != capacity_) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("a slot of " + std::to_string(capacity_) +
                                                   " bytes cannot hold an event of " + std::to_string(size)));
        }
        if (length_) *length_ = static_cast<std::uint32_t>(size);
        return detail::ok();
    }

    /// In a claim, copies in text, or a span or a container of bytes, and sets the length.
    detail::Result<void> assign(detail::Bytes source) const {
        DISRUPTOR_DETAIL_TRY(resize(source.size()));
        if (!source.empty()) std::memmove(data_, source.data(), source.size());
        return detail::ok();
    }

private:
    detail::Result<void> shorten_payload(std::size_t size) const {
        if (size > payload_->size) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("a payload of " + std::to_string(payload_->size) +
                                                   " bytes cannot grow to " + std::to_string(size) +
                                                   ": give claim_payloads() the most that it may need"));
        }
        payload_->size = size;
        return detail::ok();
    }

    char *data_;
    std::size_t capacity_;
    std::uint32_t *length_ = nullptr;
    disruptor_payload *payload_ = nullptr;
};

namespace detail {

/// An empty container may have a null pointer, which the C API refuses.
inline const void *or_empty(const void *data, std::size_t size) noexcept { return size ? data : ""; }

/// How events of a type pass to and from the C API.
template <class T>
struct Event {
    static_assert(std::is_trivially_copyable_v<T>, "an event lives in shared memory, so it must be plain data");
    static_assert(alignof(T) <= 4096, "slots are aligned to a page at most");

    using Input = const T &;
    using Copy = T;
    using Iterator = T *;
    static constexpr std::size_t slot_size = sizeof(T);

    static const void *data(const T &event) noexcept { return std::addressof(event); }
    static std::size_t size(const T &) noexcept { return sizeof(T); }
    static T &in_slot(void *slot, std::size_t) noexcept { return *static_cast<T *>(slot); }
    static Iterator at(const disruptor_span &span, std::size_t index) noexcept {
        return static_cast<T *>(span.data) + index;
    }
};

class MessageIterator {
public:
    using iterator_category = std::input_iterator_tag;
    using iterator_concept = std::forward_iterator_tag;
    using value_type = Message;
    using difference_type = std::ptrdiff_t;
    using pointer = void;
    using reference = Message;

    MessageIterator() noexcept = default;
    MessageIterator(const disruptor_span &span, std::size_t index) noexcept
        : slot_(static_cast<char *>(span.data) + index * span.stride),
          stride_(span.stride),
          length_(span.lengths ? span.lengths + index : nullptr),
          payload_(span.payloads && span.stride == 0 ? span.payloads + index : nullptr) {}

    Message operator*() const noexcept { return payload_ ? Message(*payload_) : Message(slot_, stride_, length_); }
    MessageIterator &operator++() noexcept {
        slot_ += stride_;
        if (length_) ++length_;
        if (payload_) ++payload_;
        return *this;
    }
    MessageIterator operator++(int) noexcept {
        MessageIterator before = *this;
        ++*this;
        return before;
    }
    bool operator==(const MessageIterator &other) const noexcept {
        return slot_ == other.slot_ && payload_ == other.payload_;
    }
    bool operator!=(const MessageIterator &other) const noexcept { return !(*this == other); }

private:
    char *slot_ = nullptr;
    std::size_t stride_ = 0;
    std::uint32_t *length_ = nullptr;
    disruptor_payload *payload_ = nullptr;  // Only on a ring of payloads alone, where each event is its payload.
};

template <>
struct Event<Message> {
    using Input = Bytes;
    using Copy = std::string;
    using Iterator = MessageIterator;
    static constexpr std::size_t slot_size = 0;

    static const void *data(std::string_view event) noexcept { return or_empty(event.data(), event.size()); }
    static std::size_t size(std::string_view event) noexcept { return event.size(); }
    static Message in_slot(void *slot, std::size_t size) noexcept { return {static_cast<char *>(slot), size}; }
    static Iterator at(const disruptor_span &span, std::size_t index) noexcept { return {span, index}; }
};

}  // namespace detail

/// Slots with consecutive sequences, in the ring's own memory. Unless T is Message, they are a plain array.
template <class T>
class Slots {
public:
    using iterator = typename detail::Event<T>::Iterator;

    iterator begin() const noexcept { return detail::Event<T>::at(span_, 0); }
    iterator end() const noexcept { return detail::Event<T>::at(span_, span_.count); }
    decltype(auto) operator[](std::size_t index) const noexcept { return *detail::Event<T>::at(span_, index); }
    /// The payload of the event at index, in place. On a ring with no heap it is empty.
    Message payload(std::size_t index) const noexcept {
        return span_.payloads ? Message(span_.payloads[index]) : Message(nullptr, 0);
    }
    std::size_t size() const noexcept { return span_.count; }
    bool empty() const noexcept { return span_.count == 0; }
    /// The sequence of the first slot.
    std::uint64_t first() const noexcept { return span_.first; }
    /// In a batch of one event on a ring with max_deliveries, how often the stage has been given that event alone,
    /// this time included; otherwise 0.
    std::uint32_t deliveries() const noexcept { return span_.deliveries; }
    const disruptor_span &raw() const noexcept { return span_; }

protected:
    Slots() noexcept = default;
    explicit Slots(const disruptor_span &span) noexcept : span_(span) {}

    /// Leaves out the first slots, which are no longer the caller's.
    void drop_front(std::size_t count) noexcept {
        span_.data = static_cast<char *>(span_.data) + count * span_.stride;
        if (span_.lengths) span_.lengths += count;
        if (span_.payloads) span_.payloads += count;
        span_.first += count;
        span_.count -= count;
    }

    detail::Result<void> require(std::size_t count) const {
        if (count > size()) {
            DISRUPTOR_DETAIL_RAISE(InvalidArgument("cannot release " + std::to_string(count) +
                                                   " events: the batch has " + std::to_string(size()) + " left"));
        }
        return detail::ok();
    }

    disruptor_span span_{};
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

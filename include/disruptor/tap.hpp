// Taps.

#ifndef DISRUPTOR_TAP_HPP
#define DISRUPTOR_TAP_HPP

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <type_traits>
#include <vector>

#include "consumer.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// Reads checked copies without ever holding a producer back, and counts what it misses. Its reads end, time out and
/// throw as a Consumer's do.
template <class T>
class Tap : public detail::Handle<disruptor_tap, disruptor_tap_close> {
public:
    Tap() noexcept = default;
    /// Takes over a tap from the C API.
    Tap(disruptor_tap *tap, const disruptor_ring_info &ring)
        : Handle(tap),
          message_(std::is_same_v<T, Message> ? std::max<std::size_t>(ring.stride, 1) : 0),
          record_size_(ring.slot_size) {}

    /// Copies the next event that is still in the ring.
    Received<T> recv(Timeout timeout = forever) { return read(disruptor_tap_recv, timeout, false); }
    Received<T> try_recv(Timeout timeout = no_wait) { return read(disruptor_tap_recv, timeout, true); }
    /// Copies the newest event, and counts those before it as missed.
    /// It waits unless an event has come since the tap was opened or last read.
    Received<T> latest(Timeout timeout = forever) { return read(disruptor_tap_latest, timeout, false); }
    Received<T> try_latest(Timeout timeout = no_wait) { return read(disruptor_tap_latest, timeout, true); }

    /// The same four for a record, whose payload they copy into a std::string or a vector of bytes.
    template <class Bytes>
    Received<T> recv_with_payload(Bytes &payload, Timeout timeout = forever) {
        return read_apart(disruptor_tap_recv_with_payload, payload, timeout, false);
    }
    template <class Bytes>
    Received<T> try_recv_with_payload(Bytes &payload, Timeout timeout = no_wait) {
        return read_apart(disruptor_tap_recv_with_payload, payload, timeout, true);
    }
    template <class Bytes>
    Received<T> latest_with_payload(Bytes &payload, Timeout timeout = forever) {
        return read_apart(disruptor_tap_latest_with_payload, payload, timeout, false);
    }
    template <class Bytes>
    Received<T> try_latest_with_payload(Bytes &payload, Timeout timeout = no_wait) {
        return read_apart(disruptor_tap_latest_with_payload, payload, timeout, true);
    }

    /// Makes this the next sequence that it tries to read, or the nearest to it from the ring's first to the cursor.
    detail::Result<void> seek(std::uint64_t sequence) { return detail::check(disruptor_tap_seek(raw(), sequence)); }

    /// How many events it has not got, since it was opened.
    detail::Result<std::uint64_t> missed() const { return detail::get<std::uint64_t>(disruptor_tap_missed, raw()); }
    /// The next sequence that it will try to read.
    detail::Result<std::uint64_t> position() const { return detail::get<std::uint64_t>(disruptor_tap_position, raw()); }
    /// A descriptor that is readable while there is an event, or the stream has ended. It stays the tap's.
    detail::Result<int> fd() { return detail::get<int>(disruptor_tap_fd, raw()); }
    detail::Result<void> set_wait(const Wait &wait) {
        return detail::check(disruptor_tap_set_wait(raw(), &wait.raw()));
    }
    /// Makes calls throw Interrupted rather than wait, until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_tap_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_tap_clear_interrupt(raw()); }

private:
    Received<T> read(decltype(&disruptor_tap_recv) copy, Timeout timeout, bool is_try) {
        return read_slot(is_try, message_, [&](void *slot, std::size_t capacity, std::size_t &size, auto &sequence) {
            return copy(raw(), slot, capacity, timeout.nanoseconds(), &size, &sequence);
        });
    }

    template <class Bytes>
    Received<T> read_apart(decltype(&disruptor_tap_recv_with_payload) copy, Bytes &payload, Timeout timeout,
                           bool is_try) {
        std::size_t payload_size = 0;
        Received<T> received =
            read_slot(is_try, payload_, [&](void *slot, std::size_t capacity, std::size_t &size, auto &sequence) {
                size = record_size_;
                return copy(raw(), slot, capacity, payload_.data(), payload_.size(), timeout.nanoseconds(),
                            &payload_size, &sequence);
            });
        if (received) detail::assign_bytes(payload, payload_.data(), payload_size);
        return received;
    }

    /// Has copy(slot, capacity, size, sequence) read an event. For as long as that asks for more room, it enlarges
    /// `growing` and tries again, so a tap's memory goes by the payloads that it meets and not by the heap.
    template <class Copy>
    Received<T> read_slot(bool is_try, std::vector<char> &growing, Copy copy) {
        constexpr bool is_message = std::is_same_v<T, Message>;
        alignas(T) unsigned char bytes[sizeof(T)];
        std::size_t size = 0;
        std::uint64_t sequence = 0;
        disruptor_status status;
        for (;;) {
            status = is_message ? copy(message_.data(), message_.size(), size, sequence)
                                : copy(bytes, sizeof bytes, size, sequence);
            if (status != DISRUPTOR_INVALID_ARGUMENT || disruptor_last_needed_size() <= growing.size()) break;
            growing.resize(std::max<std::size_t>(disruptor_last_needed_size(), 2 * growing.size()));
        }
        Received<T> received(detail::poll_of(status, is_try), sequence);
        if (received.poll() != Poll::ready) return received;
        if constexpr (is_message) {
            received.emplace(message_.data(), size);
        } else {
            received.emplace(detail::Event<T>::in_slot(bytes, size));
        }
        return received;
    }

    std::vector<char> message_, payload_;
    std::size_t record_size_ = 0;
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

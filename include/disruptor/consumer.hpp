// Consumers and their batches.

#ifndef DISRUPTOR_CONSUMER_HPP
#define DISRUPTOR_CONSUMER_HPP

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>

#include "handler.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// What a read found.
enum class Poll {
    ready,
    /// Nothing has been published.
    idle,
    /// An earlier stage still holds the next event.
    gated,
    finished,
#if !DISRUPTOR_DETAIL_EXCEPTIONS
    /// The read would have thrown: see its error().
    failed,
#endif
};

namespace detail {

/// What a read found: the base of its result.
class Polled : public Outcome {
public:
#if DISRUPTOR_DETAIL_EXCEPTIONS
    Polled(Poll poll) noexcept : poll_(poll) {}
#else
    Polled(Poll poll) noexcept : Outcome(AnyError(status_of(poll))), poll_(poll) {}
    Polled(AnyError error) noexcept : Outcome(std::move(error)), poll_(Poll::failed) {}
#endif

    Poll poll() const noexcept { return poll_; }

private:
    static constexpr disruptor_status status_of(Poll poll) noexcept {
        return poll == Poll::ready ? DISRUPTOR_OK : poll == Poll::finished ? DISRUPTOR_FINISHED : DISRUPTOR_EMPTY;
    }

    Poll poll_;
};

/// What a read's status means. An empty ring is routine only on a try.
inline Polled poll_of(disruptor_status status, bool is_try) {
    if (status == DISRUPTOR_FINISHED) return Poll::finished;
    if (status == DISRUPTOR_EMPTY && is_try) return disruptor_last_gated() ? Poll::gated : Poll::idle;
    DISRUPTOR_DETAIL_TRY(check(status));
    return Poll::ready;
}

}  // namespace detail

template <class T>
class Consumer;

/// Events to read and write in place. Those that are not released are delivered again.
/// It is false if the read found none. It must not be used after its consumer's next read, or outlive it.
template <class T>
class [[nodiscard]] Batch : public Slots<T>, public detail::Polled {
public:
    Batch(Batch &&other) noexcept : Slots<T>(other), Polled(other), consumer_(other.consumer_) {
        other.span_.count = 0;
    }
    Batch &operator=(Batch &&other) noexcept {
        this->span_ = std::exchange(other.span_, {});
        consumer_ = other.consumer_;
        Polled::operator=(other);
        return *this;
    }

    explicit operator bool() const noexcept { return poll() == Poll::ready; }

    /// Releases what is left of the batch, to later stages and then to producers.
    detail::Result<void> release() { return release(this->size()); }
    /// Releases the first events, and any that were read before them. They leave the range.
    detail::Result<void> release(std::size_t count) {
        if (count == 0) return detail::ok();
        DISRUPTOR_DETAIL_TRY(this->require(count));
        DISRUPTOR_DETAIL_TRY(detail::check(disruptor_release_to(consumer_, this->first() + count)));
        this->drop_front(count);
        return detail::ok();
    }

private:
    friend class Consumer<T>;

    explicit Batch(disruptor_consumer *consumer) noexcept : Polled(Poll::ready), consumer_(consumer) {}

    disruptor_consumer *consumer_;
};

/// A copy of an event, if the read found one: a T, or for Message a std::string.
template <class T>
class [[nodiscard]] Received : public std::optional<typename detail::Event<T>::Copy>, public detail::Polled {
public:
    std::uint64_t sequence() const noexcept { return sequence_; }

    Received(Polled found, std::uint64_t sequence) noexcept : Polled(std::move(found)), sequence_(sequence) {}
#if !DISRUPTOR_DETAIL_EXCEPTIONS
    template <class Kind, class = detail::IfError<Kind>>
    Received(Kind error) : Polled(std::move(error)), sequence_(0) {}
#endif

private:
    std::uint64_t sequence_;
};

namespace detail {

/// Makes a std::string, or a std::vector of bytes, a copy of a payload. It allocates only to grow.
template <class Bytes>
void assign_bytes(Bytes &bytes, const char *data, std::size_t size) {
    static_assert(sizeof(typename Bytes::value_type) == 1, "a payload is copied into a container of bytes");
    const auto *first = reinterpret_cast<const typename Bytes::value_type *>(data);
    bytes.assign(first, first + size);
}

}  // namespace detail

/// Works a stage, from one thread at a time. A read's result is false at the stream's end. Where no event comes in
/// time, a try_ call's result is false too, and the others throw Empty. Any of them may throw Interrupted,
/// PeerDied or Poisoned.
template <class T>
class Consumer : public detail::Handle<disruptor_consumer, disruptor_consumer_close> {
public:
    /// The most events in a batch. By default, few enough that a long backlog is released in pieces.
    using Limit = std::optional<std::size_t>;

    Consumer() noexcept = default;
    /// Takes over a consumer from the C API.
    Consumer(disruptor_consumer *consumer, const disruptor_ring_info &ring) noexcept
        : Handle(consumer),
          usual_(ring.default_max_batch),
          has_heap_(ring.heap != 0),
          has_records_(ring.stride != 0) {}

    /// Takes from 1 to max_events events, always from the first unreleased one.
    Batch<T> next_batch(Limit max_events = {}, Timeout timeout = forever) & {
        return read(max_events.value_or(usual_), timeout, false);
    }

    Batch<T> try_next_batch(Limit max_events = {}, Timeout timeout = no_wait) & {
        return read(max_events.value_or(usual_), timeout, true);
    }

    /// Takes the events at or after a sequence, and keeps those before them unreleased. Not for pools.
    Batch<T> read_ahead(std::uint64_t from, Limit max_events = {}, Timeout timeout = forever) & {
        Batch<T> batch(raw());
        const std::size_t most = max_events.value_or(usual_);
        const disruptor_status status = disruptor_read_ahead(raw(), from, most, timeout.nanoseconds(), &batch.span_);
        static_cast<detail::Polled &>(batch) = detail::poll_of(status, false);
        return batch;
    }

    /// Copies the next event, and releases it. A record with a payload needs recv_with_payload().
    Received<T> recv(Timeout timeout = forever) { return copy_whole(timeout, false); }
    Received<T> try_recv(Timeout timeout = no_wait) { return copy_whole(timeout, true); }

    /// Returns a copy of the next record, copies its payload into a std::string or a vector of bytes, and releases it.
    template <class Bytes>
    Received<T> recv_with_payload(Bytes &payload, Timeout timeout = forever) {
        return copy_apart(payload, timeout, false);
    }

    template <class Bytes>
    Received<T> try_recv_with_payload(Bytes &payload, Timeout timeout = no_wait) {
        return copy_apart(payload, timeout, true);
    }

    /// Runs a handler on this thread, until the stream ends or the handler stops. If it throws and the policy is to
    /// stop, this throws StageFailed. The handler must not use the consumer, except to interrupt it.
    template <class Handler>
    detail::Result<void> run(Handler &&handler, RunOptions options = {}) {
        using Callback = detail::Callback<T, Handler &>;
        Callback callback{handler, std::move(options)};
        const disruptor_run_options raw_options = callback.raw();
        const auto run_by = [&](auto c_run, auto on_each) {
            return detail::check(c_run(raw(), &raw_options, on_each, &callback));
        };
        if constexpr (Callback::arity() == 0) {
            return run_by(disruptor_consumer_run, Callback::on_batch);
        } else if constexpr (Callback::takes_payload()) {
            return run_by(disruptor_consumer_run_events_with_payload, Callback::on_event_with_payload);
        } else {
            return run_by(disruptor_consumer_run_events, Callback::on_event);
        }
    }

    struct End {};

    /// For `for (auto &batch : consumer)`, which ends with the stream. Each batch is released when the loop asks for
    /// the next, so after a break or an exception the batch in hand is delivered again.
    ///
    /// In C++20 it makes the consumer an input range of batches, and `consumer | std::views::join` one of events.
    class Iterator {
    public:
        using iterator_concept = std::input_iterator_tag;
        using value_type = Batch<T>;
        using difference_type = std::ptrdiff_t;

        Iterator() noexcept = default;

        Batch<T> &operator*() const noexcept { return batch_; }
        Iterator &operator++() {
            keep(release_and_read());
            return *this;
        }
        void operator++(int) { ++*this; }
        bool operator==(End) const noexcept { return !batch_; }
        bool operator!=(End) const noexcept { return static_cast<bool>(batch_); }
        friend bool operator==(End end, const Iterator &at) noexcept { return at == end; }
        friend bool operator!=(End end, const Iterator &at) noexcept { return at != end; }

    private:
        friend class Consumer;

        explicit Iterator(Consumer &consumer) : consumer_(&consumer) { keep(consumer.next_batch()); }

        Batch<T> release_and_read() {
#if DISRUPTOR_DETAIL_EXCEPTIONS
            batch_.release();
#else
            if (const auto released = batch_.release(); !released) {
                Batch<T> none(nullptr);
                static_cast<detail::Polled &>(none) = released.error();
                return none;
            }
#endif
            return consumer_->next_batch();
        }

        void keep(Batch<T> batch) noexcept {
            batch_ = std::move(batch);
#if !DISRUPTOR_DETAIL_EXCEPTIONS
            consumer_->loop_result_ = batch_.poll() == Poll::failed ? batch_.error() : detail::ok();
#endif
        }

        Consumer *consumer_ = nullptr;
        mutable Batch<T> batch_{nullptr};  // An iterator that is const still gives a batch that is not.
    };

    Iterator begin() { return Iterator(*this); }
    End end() const noexcept { return {}; }
#if !DISRUPTOR_DETAIL_EXCEPTIONS
    /// The failure that ended the last loop over this consumer, if one did.
    Result<void> loop_result() const noexcept { return loop_result_; }
#endif

    /// The first sequence that this consumer has not released.
    detail::Result<std::uint64_t> position() const {
        return detail::get<std::uint64_t>(disruptor_consumer_position, raw());
    }
    /// How many events were seen to be waiting when the batch was taken, less those released since.
    detail::Result<std::uint64_t> backlog() const {
        return detail::get<std::uint64_t>(disruptor_consumer_backlog, raw());
    }
    /// The position at which the stage began.
    detail::Result<std::uint64_t> origin() const {
        return detail::get<std::uint64_t>(disruptor_consumer_origin, raw());
    }
    /// The sequence after the last event that the stage has released or skipped, or else its origin. Not for pools.
    detail::Result<std::uint64_t> released() const {
        return detail::get<std::uint64_t>(disruptor_consumer_released, raw());
    }
    /// A descriptor that is readable while there is work, or the stream has ended. It stays the consumer's.
    detail::Result<int> fd() { return detail::get<int>(disruptor_consumer_fd, raw()); }
    detail::Result<void> set_wait(const Wait &wait) {
        return detail::check(disruptor_consumer_set_wait(raw(), &wait.raw()));
    }
    /// Makes calls throw Interrupted rather than wait, until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_consumer_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_consumer_clear_interrupt(raw()); }

private:
    Batch<T> read(std::size_t max_events, Timeout timeout, bool is_try) {
        Batch<T> batch(raw());
        const disruptor_status status = disruptor_next_batch(raw(), max_events, timeout.nanoseconds(), &batch.span_);
        static_cast<detail::Polled &>(batch) = detail::poll_of(status, is_try);
        return batch;
    }

    Received<T> copy_whole(Timeout timeout, bool is_try) {
        if (has_heap_ && has_records_) {
            DISRUPTOR_DETAIL_RAISE(
                InvalidArgument("each event has a record and a payload: read it with recv_with_payload()"));
        }
        return copy_out(read(1, timeout, is_try));
    }

    template <class Bytes>
    Received<T> copy_apart(Bytes &payload, Timeout timeout, bool is_try) {
        if (!has_heap_) DISRUPTOR_DETAIL_RAISE(InvalidArgument("the ring has no heap, so its events have no payloads"));
        Batch<T> batch = read(1, timeout, is_try);
        if (batch) detail::assign_bytes(payload, batch.payload(0).data(), batch.payload(0).size());
        return copy_out(std::move(batch), has_records_);
    }

    /// With is_wanted false, a Message is released without being copied.
    static Received<T> copy_out(Batch<T> batch, [[maybe_unused]] bool is_wanted = true) {
        Received<T> received(batch, batch.first());
        if (!batch) return received;
        if constexpr (std::is_same_v<T, Message>) {
            received.emplace(is_wanted ? batch[0].view() : std::string_view());
        } else {
            received.emplace(batch[0]);
        }
        DISRUPTOR_DETAIL_TRY(batch.release());
        return received;
    }

    std::size_t usual_ = 1;
    bool has_heap_ = false, has_records_ = false;
#if !DISRUPTOR_DETAIL_EXCEPTIONS
    Result<void> loop_result_;
#endif
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

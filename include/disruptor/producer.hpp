// Producers and their claims.

#ifndef DISRUPTOR_PRODUCER_HPP
#define DISRUPTOR_PRODUCER_HPP

#include <cstddef>
#include <cstdint>
#include <initializer_list>
#include <iterator>
#include <optional>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "options.hpp"
#include "slots.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// How far a producer has got in whatever it copies from.
using Bookmark = disruptor_bookmark;

/// Bytes to copy into a payload: text, a contiguous container of bytes, or a pointer and a size. It does not own them.
class Part {
public:
    Part(const void *data, std::size_t size) noexcept : raw_{data, size} {}
    Part(const char *text) noexcept : Part(std::string_view(text)) {}
    Part(std::nullptr_t) = delete;
    template <class Bytes, class = std::enable_if_t<!std::is_array_v<Bytes> &&
                                                    sizeof(*std::data(std::declval<const Bytes &>())) == 1>>
    Part(const Bytes &bytes) noexcept : raw_{std::data(bytes), std::size(bytes)} {}

    const disruptor_message &raw() const noexcept { return raw_; }

private:
    disruptor_message raw_;
};

template <class T>
class Producer;

/// Slots to fill in place. Unless it is committed, it aborts when it is destroyed. It must not outlive its producer.
template <class T>
class [[nodiscard]] Claim : public Slots<T> {
public:
    Claim(Claim &&other) noexcept : Slots<T>(other), producer_(other.end_claim()) {}
    Claim &operator=(Claim &&other) noexcept {
        if (this != &other) {
            abort();
            this->span_ = other.span_;
            producer_ = other.end_claim();
        }
        return *this;
    }
    ~Claim() { abort(); }

    /// Commits every slot, all at once. The claim is then empty.
    detail::Result<void> commit() { return commit(this->size()); }
    /// Commits the first slots, and aborts the rest.
    detail::Result<void> commit(std::size_t count) { return end_with(disruptor_commit, count); }
    /// Commits the first slots, and a bookmark in the same step.
    detail::Result<void> commit(std::size_t count, const Bookmark &bookmark) {
        return end_with(disruptor_commit_with_bookmark, count, &bookmark);
    }
    /// Gives the slots up unseen.
    void abort() noexcept {
        if (producer_) disruptor_abort(end_claim());
    }

private:
    friend class Producer<T>;

    Claim(disruptor_producer *producer, const disruptor_span &span) noexcept : Slots<T>(span), producer_(producer) {}

    /// Commits by one of the C API's calls. If that fails, the claim is still open.
    template <class Commit, class... Arguments>
    detail::Result<void> end_with(Commit c_commit, Arguments... arguments) {
        if (!producer_) DISRUPTOR_DETAIL_RAISE(InvalidArgument("this claim has been committed or aborted"));
        DISRUPTOR_DETAIL_TRY(detail::check(c_commit(producer_, arguments...)));
        end_claim();
        return detail::ok();
    }

    disruptor_producer *end_claim() noexcept {
        this->span_.count = 0;
        return std::exchange(producer_, nullptr);
    }

    disruptor_producer *producer_;
};

/// Publishes events, from one thread at a time. Where the ring stays full, a try_ call returns nothing and the others
/// throw Full. Any of them may throw Finished, Interrupted, StageFailed, Deadlock or PeerDied.
template <class T>
class Producer : public detail::Handle<disruptor_producer, disruptor_producer_close> {
    using Event = detail::Event<T>;

public:
    using Handle::Handle;

    /// Copies in one event, and returns its sequence. A Message is text, or a span or a container of bytes.
    detail::Result<std::uint64_t> publish(typename Event::Input event, Timeout timeout = forever) {
        std::uint64_t sequence;
        DISRUPTOR_DETAIL_TRY(detail::check(copy_in(event, timeout, sequence)));
        return sequence;
    }

    [[nodiscard]] detail::Optional<std::uint64_t> try_publish(typename Event::Input event, Timeout timeout = no_wait) {
        std::uint64_t sequence;
        const disruptor_status status = copy_in(event, timeout, sequence);
        if (status == DISRUPTOR_FULL) return detail::routine(status, std::nullopt);
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return sequence;
    }

    /// On a ring with a heap, copies in a record and its payload, which is the parts joined: `{header, body}`.
    detail::Result<std::uint64_t> publish_with_payload(typename Event::Input record, std::initializer_list<Part> parts,
                                                       Timeout timeout = forever) {
        std::uint64_t sequence;
        DISRUPTOR_DETAIL_TRY(detail::check(copy_in(record, parts, timeout, sequence)));
        return sequence;
    }

    [[nodiscard]] detail::Optional<std::uint64_t> try_publish_with_payload(typename Event::Input record,
                                                                           std::initializer_list<Part> parts,
                                                                           Timeout timeout = no_wait) {
        std::uint64_t sequence;
        const disruptor_status status = copy_in(record, parts, timeout, sequence);
        if (status == DISRUPTOR_FULL) return detail::routine(status, std::nullopt);
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return sequence;
    }

    /// Has fill(slot, sequence) or fill(slot) write one event in place. If it fails, no one sees the event.
    template <class Fill>
    detail::Result<std::uint64_t> publish_with(Fill &&fill, Timeout timeout = forever) {
        DISRUPTOR_DETAIL_LET(slot, claim(1, timeout));
        return fill_one(slot, fill);
    }

    template <class Fill>
    [[nodiscard]] detail::Optional<std::uint64_t> try_publish_with(Fill &&fill, Timeout timeout = no_wait) {
        auto slot = try_claim(1, timeout);
        DISRUPTOR_DETAIL_TRY(slot);
        if (!slot) return detail::routine(DISRUPTOR_FULL, std::nullopt);
        return fill_one(*slot, fill);
    }

    /// Copies in any number of events: a span or a contiguous container of T, or for Message any container of what
    /// publish() takes. The timeout covers the whole call. If it throws, published() tells how far it got.
    template <class Events>
    detail::Result<void> publish_many(const Events &events, Timeout timeout = forever) {
        if constexpr (std::is_same_v<T, Message>) {
            std::vector<disruptor_message> messages;
            for (detail::Bytes event : events) messages.push_back({Event::data(event), event.size()});
            const disruptor_message none{"", 0};
            const disruptor_message *first = messages.empty() ? &none : messages.data();
            return detail::check(disruptor_publish_messages(raw(), first, messages.size(), timeout.nanoseconds()));
        } else {
            static_assert(std::is_same_v<decltype(std::data(events)), const T *> ||
                              std::is_same_v<decltype(std::data(events)), T *>,
                          "the events must be of the ring's type");
            return publish_many(std::data(events), std::size(events), timeout);
        }
    }

    detail::Result<void> publish_many(const T *events, std::size_t count, Timeout timeout = forever) {
        static_assert(!std::is_same_v<T, Message>, "pass messages as a container of strings");
        const void *first = detail::or_empty(events, count);
        return detail::check(disruptor_publish_many(raw(), first, sizeof(T), count, timeout.nanoseconds()));
    }

    /// Commits one event and a bookmark in the same step, and returns the event's sequence. The producer must have a
    /// name, or be on a ring whose max_producers is 1.
    detail::Result<std::uint64_t> publish_with_bookmark(typename Event::Input event, const Bookmark &bookmark,
                                                        Timeout timeout = forever) {
        return detail::get<std::uint64_t>(disruptor_publish_with_bookmark, raw(), Event::data(event),
                                          Event::size(event), std::size_t{1}, &bookmark, timeout.nanoseconds());
    }

    /// The same for from 1 event to as many as the ring has slots: all of them in one commit, or none.
    detail::Result<std::uint64_t> publish_with_bookmark(const T *events, std::size_t count, const Bookmark &bookmark,
                                                        Timeout timeout = forever) {
        static_assert(!std::is_same_v<T, Message>, "claim several messages, and commit the claim with the bookmark");
        return detail::get<std::uint64_t>(disruptor_publish_with_bookmark, raw(), detail::or_empty(events, count),
                                          sizeof(T), count, &bookmark, timeout.nanoseconds());
    }

    /// Claims exactly that many slots. They hold what they last held.
    detail::Result<Claim<T>> claim(std::size_t count = 1, Timeout timeout = forever) & {
        disruptor_span span;
        return claimed(disruptor_claim(raw(), count, timeout.nanoseconds(), &span), span);
    }

    [[nodiscard]] detail::Optional<Claim<T>> try_claim(std::size_t count = 1, Timeout timeout = no_wait) & {
        disruptor_span span;
        const disruptor_status status = disruptor_claim(raw(), count, timeout.nanoseconds(), &span);
        if (status == DISRUPTOR_FULL) return detail::routine(status, std::nullopt);
        return claimed(status, span);
    }

    /// Claims a slot and a payload for each of the sizes, a list or a contiguous container: all together, or nothing.
    /// The payloads hold arbitrary bytes.
    template <class Sizes = std::initializer_list<std::size_t>>
    detail::Result<Claim<T>> claim_payloads(const Sizes &sizes, Timeout timeout = forever) & {
        disruptor_span span;
        return claimed(claim_sizes(sizes, timeout, span), span);
    }

    template <class Sizes = std::initializer_list<std::size_t>>
    [[nodiscard]] detail::Optional<Claim<T>> try_claim_payloads(const Sizes &sizes, Timeout timeout = no_wait) & {
        disruptor_span span;
        const disruptor_status status = claim_sizes(sizes, timeout, span);
        if (status == DISRUPTOR_FULL) return detail::routine(status, std::nullopt);
        return claimed(status, span);
    }

    /// Claims as many slots as are free before the ring wraps: at least one, and at most max_count.
    detail::Result<Claim<T>> claim_up_to(std::size_t max_count, Timeout timeout = forever) & {
        disruptor_span span;
        return claimed(disruptor_claim_up_to(raw(), max_count, timeout.nanoseconds(), &span), span);
    }

    /// How many events this handle has committed.
    detail::Result<std::uint64_t> published() const {
        return detail::get<std::uint64_t>(disruptor_producer_published, raw());
    }
    /// The last bookmark that was committed under its name, or by an unnamed single producer; else all zeros.
    detail::Result<Bookmark> bookmark() const { return detail::get<Bookmark>(disruptor_producer_bookmark, raw()); }
    /// A descriptor to poll after the ring was full. It stays the producer's.
    detail::Result<int> fd() { return detail::get<int>(disruptor_producer_fd, raw()); }
    detail::Result<void> set_wait(const Wait &wait) {
        return detail::check(disruptor_producer_set_wait(raw(), &wait.raw()));
    }
    /// Makes this thread's later calls free of system calls, allocations and page faults, for claims of up to max_claim
    /// slots. It then wakes no one, so sleeping readers look again every wake_delay.
    detail::Result<void> prepare_realtime(std::size_t max_claim, Timeout wake_delay) {
        return detail::check(disruptor_producer_prepare_realtime(raw(), max_claim, wake_delay.nanoseconds()));
    }
    /// Makes calls throw Interrupted rather than wait, until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_producer_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_producer_clear_interrupt(raw()); }

private:
    disruptor_status copy_in(typename Event::Input event, Timeout timeout, std::uint64_t &sequence) noexcept {
        return disruptor_publish(raw(), Event::data(event), Event::size(event), timeout.nanoseconds(), &sequence);
    }

    disruptor_status copy_in(typename Event::Input record, std::initializer_list<Part> parts, Timeout timeout,
                             std::uint64_t &sequence) noexcept {
        static_assert(sizeof(Part) == sizeof(disruptor_message), "the library reads the parts as an array of those");
        const disruptor_message *first = parts.size() ? &parts.begin()->raw() : nullptr;
        return disruptor_publish_with_payload(raw(), Event::data(record), Event::size(record), first, parts.size(),
                                              timeout.nanoseconds(), &sequence);
    }

    template <class Sizes>
    disruptor_status claim_sizes(const Sizes &sizes, Timeout timeout, disruptor_span &span) noexcept {
        return disruptor_claim_payloads(raw(), std::data(sizes), std::size(sizes), timeout.nanoseconds(), &span);
    }

    detail::Result<Claim<T>> claimed(disruptor_status status, const disruptor_span &span) {
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return Claim<T>(raw(), span);
    }

    template <class Fill>
    static detail::Result<std::uint64_t> fill_one(Claim<T> &claim, Fill &fill) {
        auto &&slot = claim[0];
        if constexpr (std::is_invocable_v<Fill &, T &, std::uint64_t>) {
            DISRUPTOR_DETAIL_TRY(detail::call_back(fill, slot, claim.first()));
        } else {
            DISRUPTOR_DETAIL_TRY(detail::call_back(fill, slot));
        }
        DISRUPTOR_DETAIL_TRY(claim.commit());
        return claim.first();
    }
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

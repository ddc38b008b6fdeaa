// The journal: a stage that puts a ring's events on disk, and the means to read them back.

#ifndef DISRUPTOR_JOURNAL_HPP
#define DISRUPTOR_JOURNAL_HPP

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <string>
#include <utility>

#include "ring.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE
namespace journal {

/// In place of a sequence: the oldest event that a journal has.
inline constexpr std::uint64_t oldest = DISRUPTOR_OLDEST;

/// How a Recorder writes. The defaults sync every batch and keep everything. disruptor.h describes each option.
class Options {
public:
    Options &sync(bool sync) noexcept { return raw_.no_sync = !sync, *this; }
    Options &restorable(bool restorable = true) noexcept { return raw_.restorable = restorable, *this; }
    Options &segment_size(std::uint64_t bytes) noexcept { return raw_.segment_size = bytes, *this; }
    Options &retain_bytes(std::uint64_t bytes) noexcept { return raw_.retain_bytes = bytes, *this; }
    Options &retain_age(Timeout age) noexcept { return raw_.retain_age_ns = age.nanoseconds(), *this; }
    Options &wait(const Wait &wait) noexcept { return raw_.wait = wait.raw(), *this; }

    const disruptor_recorder_options &raw() const noexcept { return raw_; }

private:
    disruptor_recorder_options raw_ = DISRUPTOR_RECORDER_OPTIONS_INIT;
};

/// Works a stage by writing its events to a journal, and releases them once they are stored. It may be killed at any
/// moment. A SystemError, as on a full disk, leaves the batch unreleased and stops it for good: open another to go on.
class Recorder : public detail::Handle<disruptor_recorder, disruptor_recorder_close> {
public:
    using Handle::Handle;

    /// Opens the journal, or makes it. Throws Busy for a second writer, and Mismatch if it is another ring's.
    template <class T>
    static detail::Result<Recorder> open(const std::string &directory, const Ring<T> &ring, const std::string &stage,
                                         const Options &options = {}) {
        return detail::get<disruptor_recorder *, Recorder>(disruptor_recorder_open, ring.raw(), stage, directory,
                                                           &options.raw());
    }
#if DISRUPTOR_DETAIL_EXCEPTIONS
    /// As open().
    template <class T>
    Recorder(const std::string &directory, const Ring<T> &ring, const std::string &stage, const Options &options = {})
        : Recorder(open(directory, ring, stage, options)) {}
#endif

    /// Records until the stream is finished and all of it is on the disk.
    detail::Result<void> run() { return detail::check(disruptor_recorder_run(raw())); }
    /// Stores the waiting events with one sync, and releases them. Returns how many: 0 at the stream's end.
    /// Throws Empty if none comes in time.
    detail::Result<std::size_t> record_batch(std::size_t max_events = SIZE_MAX, Timeout timeout = forever) {
        std::size_t count = 0;
        const auto status = disruptor_recorder_record_batch(raw(), max_events, timeout.nanoseconds(), &count);
        if (status == DISRUPTOR_FINISHED) return detail::routine(status, count);
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return count;
    }
    /// Puts everything on the disk now, where sync is off. Closing does too, but cannot report a failure.
    detail::Result<void> sync() { return detail::check(disruptor_recorder_sync(raw())); }

    /// How many events it has released.
    detail::Result<std::uint64_t> recorded() const {
        return detail::get<std::uint64_t>(disruptor_recorder_recorded, raw());
    }
    /// The sequence after the journal's last event.
    detail::Result<std::uint64_t> next_sequence() const {
        return detail::get<std::uint64_t>(disruptor_recorder_next_sequence, raw());
    }
    /// Ends a run, and any wait, with Interrupted until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_recorder_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_recorder_clear_interrupt(raw()); }
};

/// Events with consecutive sequences: a Reader's own copy, to read until its next read. False at the journal's end.
/// If the recorded ring had a heap, payload(index) gives each event's payload.
template <class T>
class Batch : public Slots<T>, public detail::Outcome {
public:
    Batch() noexcept = default;
    explicit Batch(const disruptor_span &span) noexcept : Slots<T>(span) {}
#if !DISRUPTOR_DETAIL_EXCEPTIONS
    Batch(AnyError error) noexcept : Outcome(std::move(error)) {}
#endif
    explicit operator bool() const noexcept { return !this->empty(); }
};

/// Reads a journal in order, and checks all that it returns. It changes nothing, and may run beside the recorder.
template <class T>
class Reader : public detail::Handle<disruptor_journal_reader, disruptor_journal_reader_close> {
    static_assert(alignof(T) <= 128, "a journal's batches are aligned to 128 bytes");

public:
    using Handle::Handle;

    /// Finds from by bisection. Throws Mismatch unless the events have the size of T, and any schema that it states.
    /// Message takes any events.
    static detail::Result<Reader> open(const std::string &directory, std::uint64_t from = oldest) {
        DISRUPTOR_DETAIL_LET(
            reader, detail::get<disruptor_journal_reader *, Reader>(disruptor_journal_reader_open, directory, from));
        DISRUPTOR_DETAIL_TRY(reader.check_type(directory));
        return std::move(reader);
    }
    /// Starts at the events that were recorded at or after a time. It misses none of them, and may start a little
    /// earlier. Throws InvalidArgument if retention may have removed some.
    static detail::Result<Reader> open(const std::string &directory, std::chrono::system_clock::time_point since) {
        // A Timeout saturates where a cast would overflow. It may also round up, which the microsecond makes up for.
        const std::int64_t since_ns = Timeout(since.time_since_epoch()).nanoseconds() - 1000;
        DISRUPTOR_DETAIL_LET(reader, detail::get<disruptor_journal_reader *, Reader>(
                                         disruptor_journal_reader_open_since, directory, since_ns));
        DISRUPTOR_DETAIL_TRY(reader.check_type(directory));
        return std::move(reader);
    }
#if DISRUPTOR_DETAIL_EXCEPTIONS
    /// As open().
    explicit Reader(const std::string &directory, std::uint64_t from = oldest) : Reader(open(directory, from)) {}
    Reader(const std::string &directory, std::chrono::system_clock::time_point since)
        : Reader(open(directory, since)) {}
#endif

    /// The next events, or none at the end: `while (auto batch = reader.next_batch())`. A later call finds what has
    /// been recorded since. Throws Corrupt once every event before the damage has been read.
    Batch<T> next_batch(std::size_t max_events = SIZE_MAX) {
        disruptor_span span{};
        const disruptor_status status = disruptor_journal_reader_next_batch(raw(), max_events, &span);
        if (status == DISRUPTOR_EMPTY) return detail::routine(status, Batch<T>());
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return Batch<T>(span);
    }

    /// Like next_batch(), but at the journal's end it waits for the recorder to add more. It gives no events only once
    /// the recorded stream has ended, and throws Empty if none come in time. A power failure can take back the latest.
    Batch<T> follow(std::size_t max_events = SIZE_MAX, Timeout timeout = forever) {
        disruptor_span span{};
        const auto status = disruptor_journal_reader_follow(raw(), max_events, timeout.nanoseconds(), &span);
        if (status == DISRUPTOR_FINISHED) return detail::routine(status, Batch<T>());
        DISRUPTOR_DETAIL_TRY(detail::check(status));
        return Batch<T>(span);
    }

    /// What the recorded ring was like. It lasts as long as this handle.
    detail::Result<const disruptor_journal_info &> info() const {
        using Info = const disruptor_journal_info;
        return detail::get<Info *, Info &>(disruptor_journal_reader_info, raw());
    }
    /// The sequence after the last event that was read, or else the one at which the reader was opened.
    detail::Result<std::uint64_t> position() const {
        return detail::get<std::uint64_t>(disruptor_journal_reader_position, raw());
    }
    /// Ends the waits of follow() with Interrupted until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_journal_reader_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_journal_reader_clear_interrupt(raw()); }

private:
    detail::Result<void> check_type(const std::string &directory) const {
        DISRUPTOR_DETAIL_LET(about, info());
        constexpr std::size_t size = detail::Event<T>::slot_size;
        if (size != 0 && size != about.slot_size) {
            const std::string found = about.slot_size     ? std::to_string(about.slot_size) + "-byte events"
                                      : about.max_message ? "messages"
                                                          : "payloads alone";
            DISRUPTOR_DETAIL_RAISE(Mismatch("journal \"" + directory + "\" holds " + found +
                                            ", but the reader's type has " + std::to_string(size) + " bytes"));
        }
        if constexpr (detail::has_schema<T>) {
            DISRUPTOR_DETAIL_LET(stated, schema_of<T>());
            const std::string found = about.schema ? about.schema : "no fields";
            if (found != stated) {
                DISRUPTOR_DETAIL_RAISE(
                    Mismatch("journal \"" + directory + "\" has " + found + ", but the reader's type has " + stated));
            }
        }
        return detail::ok();
    }
};

/// Publishes a journal's events into a ring, in order. On a ring with one producer, the same replay opened again goes
/// on where it stopped, and publishes nothing twice.
class Replay : public detail::Handle<disruptor_replay, disruptor_replay_close> {
public:
    using Handle::Handle;

    /// Attaches a producer. Throws Mismatch unless the ring has the journal's layout, or one grown from it.
    template <class T>
    static detail::Result<Replay> open(const std::string &directory, const Ring<T> &ring, std::uint64_t from = oldest) {
        return detail::get<disruptor_replay *, Replay>(disruptor_replay_open, ring.raw(), directory, from);
    }
#if DISRUPTOR_DETAIL_EXCEPTIONS
    /// As open().
    template <class T>
    Replay(const std::string &directory, const Ring<T> &ring, std::uint64_t from = oldest)
        : Replay(open(directory, ring, from)) {}
#endif

    /// Publishes to the journal's end. It does not finish the stream.
    detail::Result<void> run() { return detail::check(disruptor_replay_run(raw())); }
    /// Publishes the next events in one commit, or throws Full. Returns how many: 0 at the journal's end.
    detail::Result<std::size_t> publish_batch(Timeout timeout = forever) {
        std::size_t count = 0;
        DISRUPTOR_DETAIL_TRY(detail::check(disruptor_replay_publish_batch(raw(), timeout.nanoseconds(), &count)));
        if (count == 0) return detail::routine(DISRUPTOR_FINISHED, count);
        return count;
    }

    /// The journal's first sequence that is not yet published.
    detail::Result<std::uint64_t> position() const {
        return detail::get<std::uint64_t>(disruptor_replay_position, raw());
    }
    /// Where the journal ended when the replay was opened.
    detail::Result<std::uint64_t> end() const { return detail::get<std::uint64_t>(disruptor_replay_end, raw()); }
    detail::Result<std::uint64_t> published() const {
        return detail::get<std::uint64_t>(disruptor_replay_published, raw());
    }
    /// As a Recorder's.
    void interrupt() const noexcept { disruptor_replay_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_replay_clear_interrupt(raw()); }
};

/// Attaches to a stage, and gets each event once, in order, from a sequence or from journal::oldest on: first, from the
/// journal, those that the stage has already released, and then the ring's. disruptor_journal_consumer_open() says what
/// it refuses.
template <class T>
detail::Result<Consumer<T>> consumer(const std::string &directory, const Ring<T> &ring, const std::string &stage,
                                     std::uint64_t from, const ConsumerOptions &options = {}) {
    static_assert(alignof(T) <= 128, "a journal's batches are aligned to 128 bytes");
    DISRUPTOR_DETAIL_LET(about, ring.info());
    DISRUPTOR_DETAIL_LET(opened, detail::get<disruptor_consumer *>(disruptor_journal_consumer_open, ring.raw(), stage,
                                                                   directory, from, &options.raw()));
    return Consumer<T>(opened, about);
}

/// Opens a named ring or, if it is gone, makes it again from a restorable journal. Several programs may do so at once.
/// Throws a SystemError of ENOENT if there is neither, and Mismatch if another ring has the name or it does not hold T.
template <class T>
detail::Result<Ring<T>> restore(const std::string &directory, const std::string &name,
                                const OpenOptions &expected = {}) {
    // This handle keeps a temporary ring alive until the typed one is open.
    DISRUPTOR_DETAIL_LET(
        restored, detail::get<disruptor_ring *, Ring<Message>>(disruptor_journal_restore, directory, name, nullptr));
    static_cast<void>(restored);
    return Ring<T>::open(name, no_wait, expected);
}

using Report = disruptor_journal_report;

/// Reads every byte of a journal and checks it. Throws Corrupt, which names the file and the sequence.
inline detail::Result<Report> verify(const std::string &directory) {
    return detail::get<Report>(disruptor_journal_verify, directory);
}

/// The sequence after a journal's last event, or 0 if there is none yet: the first_sequence of a ring that may go on.
inline detail::Result<std::uint64_t> next_sequence(const std::string &directory) {
    return detail::get<std::uint64_t>(disruptor_journal_next_sequence, directory);
}

}  // namespace journal
DISRUPTOR_DETAIL_END_NAMESPACE

#endif

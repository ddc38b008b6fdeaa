// The journal: a stage that puts a ring's events on disk, and the means to read them back.

#ifndef DISRUPTOR_JOURNAL_HPP
#define DISRUPTOR_JOURNAL_HPP

#include <cstddef>
#include <cstdint>
#include <string>

#include "ring.hpp"

namespace disruptor::journal {

/// In place of a sequence: the oldest event that a journal has.
inline constexpr std::uint64_t oldest = DISRUPTOR_OLDEST;

/// How a Recorder writes. The defaults sync every batch and keep everything. disruptor.h describes each option.
class Options {
public:
    Options &sync(bool sync) noexcept { return raw_.no_sync = !sync, *this; }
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
    Recorder(const std::string &directory, const Ring<T> &ring, const std::string &stage, const Options &options = {})
        : Handle(detail::get<disruptor_recorder *>(disruptor_recorder_open, ring.raw(), detail::c_str(stage),
                                                   detail::c_str(directory), &options.raw())) {}

    /// Records until the stream is finished and all of it is on the disk.
    void run() { detail::check(disruptor_recorder_run(raw())); }
    /// Stores the waiting events with one sync, and releases them. Returns how many: 0 at the stream's end.
    /// Throws Empty if none comes in time.
    std::size_t record_batch(std::size_t max_events = SIZE_MAX, Timeout timeout = forever) {
        std::size_t count = 0;
        detail::succeeded(disruptor_recorder_record_batch(raw(), max_events, timeout.nanoseconds(), &count),
                          DISRUPTOR_FINISHED);
        return count;
    }
    /// Puts everything on the disk now, where sync is off. Closing does too, but cannot report a failure.
    void sync() { detail::check(disruptor_recorder_sync(raw())); }

    /// How many events it has released.
    std::uint64_t recorded() const { return detail::get<std::uint64_t>(disruptor_recorder_recorded, raw()); }
    /// The sequence after the journal's last event.
    std::uint64_t next_sequence() const { return detail::get<std::uint64_t>(disruptor_recorder_next_sequence, raw()); }
    /// Ends a run, and any wait, with Interrupted until that is cleared. Safe in any thread or signal handler.
    void interrupt() const noexcept { disruptor_recorder_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_recorder_clear_interrupt(raw()); }
};

/// Events with consecutive sequences: a Reader's own copy, to read until its next read. False at the journal's end.
/// If the recorded ring had a heap, payload(index) gives each event's payload.
template <class T>
class Batch : public Slots<T> {
public:
    Batch() noexcept = default;
    explicit Batch(const disruptor_span &span) noexcept : Slots<T>(span) {}
    explicit operator bool() const noexcept { return !this->empty(); }
};

/// Reads a journal in order, and checks all that it returns. It changes nothing, and may run beside the recorder.
template <class T>
class Reader : public detail::Handle<disruptor_journal_reader, disruptor_journal_reader_close> {
    static_assert(alignof(T) <= 128, "a journal's batches are aligned to 128 bytes");

public:
    using Handle::Handle;

    /// Finds from without a scan. Throws Mismatch unless the events have the size of T, and any schema that it states.
    /// Message takes any events.
    explicit Reader(const std::string &directory, std::uint64_t from = oldest)
        : Handle(detail::get<disruptor_journal_reader *>(disruptor_journal_reader_open, detail::c_str(directory),
                                                         from)) {
        constexpr std::size_t size = detail::Event<T>::slot_size;
        if (size != 0 && size != info().slot_size) {
            const std::string found = info().slot_size     ? std::to_string(info().slot_size) + "-byte events"
                                      : info().max_message ? "messages"
                                                           : "payloads alone";
            throw Mismatch("journal \"" + directory + "\" holds " + found + ", but the reader's type has " +
                           std::to_string(size) + " bytes");
        }
        if constexpr (detail::has_schema<T>) {
            const std::string found = info().schema ? info().schema : "no fields";
            if (found != schema_of<T>()) {
                throw Mismatch("journal \"" + directory + "\" has " + found + ", but the reader's type has " +
                               schema_of<T>());
            }
        }
    }

    /// The next events, or none at the end: `while (auto batch = reader.next_batch())`. A later call finds what has
    /// been recorded since. Throws Corrupt once every event before the damage has been read.
    Batch<T> next_batch(std::size_t max_events = SIZE_MAX) {
        disruptor_span span{};
        detail::succeeded(disruptor_journal_reader_next_batch(raw(), max_events, &span), DISRUPTOR_EMPTY);
        return Batch<T>(span);
    }

    /// What the recorded ring was like. It lasts as long as this handle.
    const disruptor_journal_info &info() const {
        return *detail::get<const disruptor_journal_info *>(disruptor_journal_reader_info, raw());
    }
    /// The sequence after the last event that was read, or else the one at which the reader was opened.
    std::uint64_t position() const { return detail::get<std::uint64_t>(disruptor_journal_reader_position, raw()); }
};

/// Publishes a journal's events into a ring, in order. On a ring with one producer, the same replay opened again goes
/// on where it stopped, and publishes nothing twice.
class Replay : public detail::Handle<disruptor_replay, disruptor_replay_close> {
public:
    using Handle::Handle;

    /// Attaches a producer. Throws Mismatch unless the ring has the journal's layout, or one grown from it.
    template <class T>
    Replay(const std::string &directory, const Ring<T> &ring, std::uint64_t from = oldest)
        : Handle(detail::get<disruptor_replay *>(disruptor_replay_open, ring.raw(), detail::c_str(directory), from)) {}

    /// Publishes to the journal's end. It does not finish the stream.
    void run() { detail::check(disruptor_replay_run(raw())); }
    /// Publishes the next events in one commit, or throws Full. Returns how many: 0 at the journal's end.
    std::size_t publish_batch(Timeout timeout = forever) {
        return detail::get<std::size_t>(disruptor_replay_publish_batch, raw(), timeout.nanoseconds());
    }

    /// The journal's first sequence that is not yet published.
    std::uint64_t position() const { return detail::get<std::uint64_t>(disruptor_replay_position, raw()); }
    /// Where the journal ended when the replay was opened.
    std::uint64_t end() const { return detail::get<std::uint64_t>(disruptor_replay_end, raw()); }
    std::uint64_t published() const { return detail::get<std::uint64_t>(disruptor_replay_published, raw()); }
    /// As a Recorder's.
    void interrupt() const noexcept { disruptor_replay_interrupt(raw()); }
    void clear_interrupt() const noexcept { disruptor_replay_clear_interrupt(raw()); }
};

using Report = disruptor_journal_report;

/// Reads every byte of a journal and checks it. Throws Corrupt, which names the file and the sequence.
inline Report verify(const std::string &directory) {
    return detail::get<Report>(disruptor_journal_verify, detail::c_str(directory));
}

/// The sequence after a journal's last event, or 0 if there is none yet: the first_sequence of a ring that may go on.
inline std::uint64_t next_sequence(const std::string &directory) {
    return detail::get<std::uint64_t>(disruptor_journal_next_sequence, detail::c_str(directory));
}

}  // namespace disruptor::journal

#endif

// How a ring stands, as plain values. disruptor.h describes each field.

#ifndef DISRUPTOR_STATS_HPP
#define DISRUPTOR_STATS_HPP

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "handle.hpp"

DISRUPTOR_DETAIL_BEGIN_NAMESPACE

/// Whether anyone is publishing.
enum class Feed : std::uint32_t {
    not_started = DISRUPTOR_FEED_NOT_STARTED,
    live = DISRUPTOR_FEED_LIVE,
    closed = DISRUPTOR_FEED_CLOSED,
    died = DISRUPTOR_FEED_DIED,
    finished = DISRUPTOR_FEED_FINISHED,
};

/// An unreleased event that has been delivered alone without success.
using Suspect = disruptor_suspect;

struct StageStats {
    /// Empty for an unnamed consumer's.
    std::string name;
    Stages after;
    std::uint64_t position, lag, skipped, failures;
    std::size_t workers;
    /// The process id of each live consumer.
    std::vector<std::uint32_t> consumers;
    /// On a ring with max_deliveries, the event that its consumers have failed at most often.
    std::optional<Suspect> suspect;

    explicit StageStats(const disruptor_stage_stats &raw)
        : name(raw.name ? raw.name : ""),
          after(raw.after, raw.after + raw.after_count),
          position(raw.position),
          lag(raw.lag),
          skipped(raw.skipped),
          failures(raw.failures),
          workers(raw.workers),
          consumers(raw.consumers, raw.consumers + raw.consumer_count) {
        if (raw.suspect) suspect = *raw.suspect;
    }
};

struct NameStats {
    std::string name;
    std::optional<disruptor_bookmark> bookmark;
    /// The first sequence of the commit that carried the bookmark, unless the ring was restored with it.
    std::optional<std::uint64_t> sequence;
    bool attached;

    explicit NameStats(const disruptor_name_stats &raw) : name(raw.name), attached(raw.attached != 0) {
        if (raw.bookmark) bookmark = *raw.bookmark;
        if (raw.sequence) sequence = *raw.sequence;
    }
};

struct Stats {
    std::uint64_t cursor, claimed, unread, abandoned, found_full;
    std::size_t free_slots;
    bool finished;
    Feed feed;
    /// The process id of each live producer.
    std::vector<std::uint32_t> producers;
    std::vector<StageStats> stages;
    /// The index of the stage that holds the ring back, unless all have caught up.
    std::optional<std::size_t> slowest;
    /// In bytes; all 0 on a ring with no heap.
    std::uint64_t heap_used, heap_allocated, heap_max;
    /// The names that its producers have had, in the order of their first use.
    std::vector<NameStats> names;

    explicit Stats(const disruptor_stats &raw)
        : cursor(raw.cursor),
          claimed(raw.claimed),
          unread(raw.unread),
          abandoned(raw.abandoned),
          found_full(raw.found_full),
          free_slots(raw.free_slots),
          finished(raw.finished != 0),
          feed(static_cast<Feed>(raw.feed)),
          producers(raw.producers, raw.producers + raw.producer_count),
          heap_used(raw.heap_used),
          heap_allocated(raw.heap_allocated),
          heap_max(raw.heap_max) {
        for (std::size_t index = 0; index < raw.stage_count; ++index) {
            stages.emplace_back(*raw.stages[index]);
            if (raw.stages[index] == raw.slowest) slowest = index;
        }
        for (std::size_t index = 0; index < raw.name_count; ++index) names.emplace_back(*raw.names[index]);
    }

    /// Throws UnknownStage if there is none of that name.
    detail::Result<StageStats> stage(std::string_view name) const {
        for (const StageStats &known : stages) {
            if (known.name == name) return known;
        }
        DISRUPTOR_DETAIL_RAISE(UnknownStage("the ring has no stage \"" + std::string(name) + '"'));
    }
};

DISRUPTOR_DETAIL_END_NAMESPACE

#endif

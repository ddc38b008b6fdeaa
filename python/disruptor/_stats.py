"""Snapshots of a ring's state."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from ._native import Bookmark


class Feed(StrEnum):
    """The state of a ring's producers, as `Ring.feed` gives it."""

    NOT_STARTED = "not-started"
    """No producer has attached yet."""
    LIVE = "live"
    """A producer is attached, though it may be idle or paused."""
    CLOSED = "closed"
    """Every producer has closed, and the stream is not finished."""
    DIED = "died"
    """No producer is attached, and one died without closing."""
    FINISHED = "finished"
    """The stream is finished."""


@dataclass(frozen=True)
class Suspect:
    """An unreleased event that has been delivered alone without success, as part of `StageStats`."""

    sequence: int
    """The event's sequence."""
    deliveries: int
    """How often it has been delivered alone."""
    poisoned: bool
    """Whether it has used up its deliveries, so that a read raises `Poisoned`."""


@dataclass(frozen=True, kw_only=True)
class StageStats:
    """A snapshot of one stage, as part of `Stats`."""

    name: str | None
    """The stage's name, or `None` for the stage of an unnamed consumer."""
    after: tuple[str, ...]
    """The stages that it follows."""
    position: int
    """The first sequence that it has not released."""
    lag: int
    """How many sequences its position is behind the cursor."""
    attached: bool
    """Whether it has a live consumer."""
    consumers: tuple[int, ...]
    """The process id of each live consumer, in that process's own PID namespace."""
    workers: int
    """How many consumers it takes: more than one for a pool."""
    skipped: int
    """How many events `Ring.skip` has moved it past, and how many it has set aside as poisoned."""
    failures: int
    """How many failures its handlers have reported, whether they then stopped or went on."""
    suspect: Suspect | None = None
    """On a ring with `max_deliveries`, the unreleased event that its consumers have failed at most often."""


@dataclass(frozen=True)
class HeapStats:
    """A snapshot of a ring's heap, in bytes, as part of `Stats`."""

    used: int
    """What the unreleased payloads take, with their padding."""
    allocated: int
    """What has been given memory so far. It never falls."""
    max: int
    """What the heap may grow to."""


@dataclass(frozen=True, kw_only=True)
class NameStats:
    """A snapshot of one producer's name, as part of `Stats`."""

    name: str
    """The name."""
    bookmark: Bookmark | None
    """The last bookmark that was committed under it."""
    sequence: int | None
    """The first sequence of the commit that carried that bookmark, unless the ring was restored with it."""
    attached: bool
    """Whether a live producer has the name now."""


@dataclass(frozen=True, kw_only=True)
class Stats:
    """A snapshot of a ring, from `Ring.stats`. Events may flow while it is taken, so its figures are not all from one
    instant.
    """

    cursor: int
    """The first sequence that is not yet committed or skipped."""
    claimed: int
    """The sequence after the last slot that has been claimed, whether or not that claim is still open."""
    free_slots: int
    """How many slots could be claimed."""
    unread: int
    """How many sequences before the cursor the ring is keeping for a stage, or for its next consumer."""
    finished: bool
    """Whether the stream has been finished."""
    abandoned: int
    """How many claims were skipped because their producer died."""
    found_full: int
    """How often producers have found the ring full. A Python call that goes on to wait counts twice."""
    feed: Feed
    """The state of the ring's producers."""
    producers: tuple[int, ...]
    """The process id of each live producer, in that process's own PID namespace."""
    stages: Mapping[str, StageStats]
    """The named stages."""
    unnamed: tuple[StageStats, ...]
    """The stages of unnamed consumers."""
    slowest: StageStats | None
    """The stage that holds the ring back, or `None` if all have caught up."""
    heap: HeapStats | None = None
    """The heap, or `None` if the ring has none."""
    names: Mapping[str, NameStats] = field(default_factory=dict)
    """The names that its producers have had, in the order of their first use."""


def _stage_stats_of(raw: dict[str, Any]) -> StageStats:
    suspect = raw.pop("suspect")
    return StageStats(**raw, attached=bool(raw["consumers"]), suspect=None if suspect is None else Suspect(*suspect))


def stats_of(raw: dict[str, Any]) -> Stats:
    stages = [_stage_stats_of(stage) for stage in raw.pop("stages")]
    names = {name["name"]: NameStats(**name) for name in raw.pop("names")}
    slowest, feed, heap = raw.pop("slowest"), raw.pop("feed"), raw.pop("heap")
    return Stats(
        **raw,
        feed=Feed(feed),
        names=names,
        heap=None if heap is None else HeapStats(*heap),
        stages={stage.name: stage for stage in stages if stage.name is not None},
        unnamed=tuple(stage for stage in stages if stage.name is None),
        slowest=None if slowest is None else stages[slowest],
    )

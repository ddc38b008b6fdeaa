"""What the library costs, with no peer beside it: CPU while idle, and memory as a stream grows."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime

from .definitions import Case, Row
from .results import Reading
from .rows import OURS, OURS_BRIDGE
from .venue import venue
from .worker import Worker


@dataclass(frozen=True)
class Cost:
    """A row without peers, and the most that it may cost."""

    row: Row
    #: A share of a core; or, for memory, the peak after ten times the row's events divided by the peak after them.
    bound: float
    is_memory: bool = False


def _idle(name: str, title: str, work: str, gap_ms: int, events: int, bound: float) -> Cost:
    return Cost(Row(name, title, Case(work), OURS.at(f"gap={gap_ms}"), (), events=events), bound)


def _memory(name: str, title: str, case: Case, events: int) -> Cost:
    ours = OURS_BRIDGE if case.work == "bridge" else OURS
    return Cost(Row(name, title, case, ours, (), events=events), 1.1, is_memory=True)


COSTS = [
    _idle("idle", "No event for 10 s", "sparse", 10_000, 1, 0.001),
    _idle("idle-100", "100 events a second", "sparse", 10, 200, 0.02),
    _idle("idle-behind", "Behind a stage that sleeps for 3 s", "behind", 3_000, 1, 0.001),
    Cost(
        Row(
            "idle-follower",
            "A journal's follower, for 10 s",
            Case("follow"),
            OURS.at("gap=10000"),
            (),
            events=1,
            is_new=True,
        ),
        0.001,
    ),
    _memory("memory", "A producer and a consumer", Case(bytes=64), 1 << 23),
    _memory("memory-journal", "A journal, written and read back", Case("journal", bytes=64, batch=16384), 1 << 19),
    _memory("memory-bridge", "Both bridges, a producer and a consumer", Case("bridge", bytes=64), 1 << 22),
]


def read(cost: Cost, cpus: list[int]) -> Reading:
    row, ours = cost.row, cost.row.ours
    reading: Reading = {"date": datetime.now(UTC).date().isoformat(), "values": [], "missing": {}}
    if not ours.program.installed:
        reading["missing"][ours.name] = ours.program.how_to_get
        return reading
    with venue(row, cpus) as place:
        for events in (row.events, 10 * row.events) if cost.is_memory else (row.events,):
            with Worker(row, ours, ours.settings[0], place) as worker:
                value = (
                    worker.peak_memory(events) if cost.is_memory else worker.run(events, 0).details["consumer_cores"]
                )
                reading["values"].append(value)
    return reading


def brief(cost: Cost) -> Cost:
    """The same work for a moment."""
    case = replace(cost.row.case, slots=512, batch=min(cost.row.case.batch, 64))
    row = replace(cost.row, case=case, ours=cost.row.ours.at("gap=1"), events=min(cost.row.events, 128))
    return replace(cost, row=row)

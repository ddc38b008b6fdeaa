"""What a row of the benchmark is made of."""

from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from .programs import Program


@dataclass(frozen=True)
class Case:
    """The work, which every contestant of a row gets as its arguments."""

    work: str = "stream"
    bytes: int = 8
    slots: int = 65536
    batch: int = 1
    producers: int = 1
    multi: bool = False
    processes: bool = False
    #: Events a second, for the work "paced".
    rate: int = 0
    #: Real input: the messages of the work "lines", or the times of the work "paced" where it has no rate.
    file: Path | None = None
    #: How many times faster than in reality those times pass.
    speedup: int = 1

    @property
    def is_latency(self) -> bool:
        return self.work in ("pingpong", "paced")

    @property
    def is_call(self) -> bool:
        """Whether the figure is the mean time of a call, or of a pair of calls, in one thread."""
        return self.work in ("empty", "full", "messages", "records", "restore")

    @property
    def is_time(self) -> bool:
        """Whether the figure is in nanoseconds, so that less is better."""
        return self.is_latency or self.is_call

    def whole(self, events: float) -> int:
        """The nearest count below that is whole batches for every producer, and at least two events."""
        unit = self.batch * self.producers
        return max(2, int(events) // unit) * unit

    def checksum(self, events: int) -> int:
        """What a run must report, as the protocol in bench/README.md says."""
        words = self.bytes // 8
        if self.work in ("empty", "full", "restore"):
            return events
        if self.work in ("messages", "records"):
            return sum(range(events - 1, events - 1 + words))
        if self.work == "objects":
            return events * (events + 1) // 2
        if self.work == "lines":
            sums = _line_checksums(self.file)
            laps, rest = divmod(events, len(sums))
            return (laps * sum(sums) + sum(sums[:rest])) % 2**64
        stages = 3 if self.work in ("pipeline", "multicast", "diamond") else 1
        return stages * (words * events * (events - 1) + events * words * (words - 1)) // 2 % 2**64


@cache
def _line_checksums(file: Path) -> list[int]:
    def checksum(line: bytes) -> int:
        whole = len(line) // 8 * 8
        return len(line) + sum(memoryview(line[:whole]).cast("Q")) + sum(line[whole:])

    return [checksum(line) for line in file.read_bytes().removesuffix(b"\n").split(b"\n")]


@dataclass(frozen=True)
class Contestant:
    """A transport, and the settings among which its best is found."""

    name: str
    program: Program
    settings: tuple[str, ...] = ("default",)
    #: Its name to a program that holds several.
    peer: str = ""
    #: Whether it works within one process even where the row is between processes.
    threads_only: bool = False
    #: Shown for scale, and never "the best peer".
    reference: bool = False

    def at(self, *settings: str) -> "Contestant":
        return replace(self, settings=settings)

    def answers_to(self, words: list[str]) -> bool:
        """Whether one of the words begins a word of its name, so that "disruptor" is not "libdisruptor"."""
        return any(part.startswith(word) for part in self.name.lower().split() for word in words)


@dataclass(frozen=True)
class Target:
    """A bound on ours divided by a peer's: from below for a throughput, from above for a time."""

    ratio: float
    #: None is the best of the peers.
    peer: Contestant | None = None


@dataclass(frozen=True)
class Row:
    """One comparison."""

    name: str
    title: str
    case: Case
    ours: Contestant
    peers: tuple[Contestant, ...]
    targets: tuple[Target, ...] = ()
    #: How long a run is.
    seconds: float = 0.03
    #: The least number of laps of the ring in a run.
    laps: int = 0
    #: The events in a run, where they are not fitted to `seconds`.
    events: int = 0
    pairs: int = 7
    cores: int = 2
    #: A target for our own figure, where that is a time.
    most_ns: float | None = None
    #: Whether it needs calls that the first release lacks, and so cannot be measured beside that.
    is_new: bool = False

    @property
    def missing_input(self) -> dict[str, str]:
        """The row's file and where it belongs, unless it is there."""
        file = self.case.file
        return {file.name: "put it in ../shared/data"} if file and not file.exists() else {}

    def label(self, peer: Contestant) -> str:
        """The peer's name, which says so where it has the easier job."""
        easier = self.case.processes and peer.threads_only and not peer.reference
        return f"{peer.name} (threads only)" if easier else peer.name

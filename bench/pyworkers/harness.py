"""The stopwatch of the Python contestants: one role or two, each in a process of its own."""

import multiprocessing
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from multiprocessing.synchronize import Barrier

ARGUMENTS = dict(argument.split("=", 1) for argument in sys.argv[1:])
BYTES, SLOTS, BATCH = (int(ARGUMENTS[key]) for key in ("bytes", "slots", "batch"))
WORK = ARGUMENTS["work"]
SETTING = ARGUMENTS["setting"].split(",")

_FORK = multiprocessing.get_context("fork")


@dataclass
class Lane:
    """What one role measured."""

    start: int = 0
    end: int = 0
    cpu: int = 0
    checksum: int = 0
    samples: list[int] = field(default_factory=list)


@dataclass
class Track:
    """A role's view of the run."""

    counts: list[int]
    barrier: Barrier
    lane: Lane

    def laps(self) -> Iterator[int]:
        """The events of the warm-up, then of the timed lap, with the checksum and the samples cleared for each."""
        for events in self.counts:
            self.lane = Lane()
            yield events

    @contextmanager
    def clock(self) -> Iterator[None]:
        """Times its block, which the roles enter together and leave together."""
        self.barrier.wait()
        cpu = time.process_time_ns()
        self.lane.start = time.monotonic_ns()
        yield
        self.lane.end = time.monotonic_ns()
        self.lane.cpu = time.process_time_ns() - cpu
        self.barrier.wait()


Role = Callable[[Track], None]


def serve(cast: Callable[[], AbstractContextManager[list[Role]]]) -> None:
    """Makes one run, with a fresh cast, for each line on standard input."""
    for line in sys.stdin:
        with cast() as roles:
            lanes = _run(roles, [int(count) for count in line.split()])
        elapsed = max(lane.end for lane in lanes) - min(lane.start for lane in lanes)
        checksum = sum(lane.checksum for lane in lanes) % 2**64
        print(elapsed, sum(lane.cpu for lane in lanes), lanes[-1].cpu, checksum, *lanes[0].samples, flush=True)


def _run(roles: list[Role], counts: list[int]) -> list[Lane]:
    barrier = _FORK.Barrier(len(roles))
    children = []
    for index, role in enumerate(roles):
        results, sink = _FORK.Pipe(duplex=False)
        child = _FORK.Process(target=_play, args=(index, role, Track(counts, barrier, Lane()), sink), daemon=True)
        child.start()
        sink.close()
        children.append((child, results))
    # A role that fails closes its pipe, and the other may then never answer.
    multiprocessing.connection.wait([results for _, results in children])
    lanes = {child: results.recv() for child, results in sorted(children, key=lambda pair: not pair[1].poll())}
    for child in lanes:
        child.join()
    return [lanes[child] for child, _ in children]


def _play(index: int, role: Role, track: Track, sink: Connection) -> None:
    cpus = sorted(os.sched_getaffinity(0))
    # A transport with threads of its own may do better when the scheduler places them.
    if len(cpus) > 1 and "unpinned" not in SETTING:
        os.sched_setaffinity(0, {cpus[index]})
    role(track)
    sink.send(track.lane)

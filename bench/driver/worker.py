"""One contestant at one setting: a process that makes a run whenever it is asked."""

import os
import re
import select
import signal
import subprocess
import time
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from types import TracebackType
from typing import Self

from .definitions import Contestant, Row
from .programs import BENCH

DEADLINE_SECONDS = 120
#: The bridges must not take the credentials that a user has for another server.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("NATS_")}
PERCENTILES = {"p50": 0.5, "p90": 0.9, "p99": 0.99, "p99.9": 0.999}


class Failure(Exception):
    """A contestant crashed, hung or delivered the wrong events."""


@dataclass(frozen=True)
class Venue:
    """What the contestants of a row share."""

    cpus: list[int]
    #: Scratch directories, in memory and on disk.
    directory: str
    disk: str
    #: The NATS server, if the row has one.
    url: str = ""


@dataclass(frozen=True)
class Run:
    """One timed run."""

    seconds: float
    #: Events a second, or in nanoseconds the median latency or the mean time of a call.
    value: float
    #: `cores` and `consumer_cores`, which are CPU time over elapsed time, and the percentiles of a latency.
    details: dict[str, float]


class Worker:
    """Sleeps between runs, so that many can be kept ready."""

    def __init__(self, row: Row, contestant: Contestant, setting: str, venue: Venue) -> None:
        self.row, self.contestant, self.setting = row, contestant, setting
        self.case = replace(row.case, processes=row.case.processes and not contestant.threads_only)
        self.events = self._fit(256)
        cpus = ",".join(map(str, venue.cpus[: row.cores]))
        arguments = asdict(self.case) | asdict(venue) | {"peer": contestant.peer, "setting": setting}
        arguments |= {"cpus": cpus, "command": contestant.program.disruptor}
        words = [f"{key}={int(value) if isinstance(value, bool) else value}" for key, value in arguments.items()]
        self._process = subprocess.Popen(
            ["taskset", "--cpu-list", cpus, *contestant.program.command, *words],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            cwd=BENCH,
            env=ENVIRONMENT | {"DISRUPTOR_DIR": venue.directory, "OPENBLAS_NUM_THREADS": "1"},
            process_group=0,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        # The group has whatever the contestant started, and keeps its id until its leader is waited for.
        with suppress(ProcessLookupError):
            os.killpg(self._process.pid, signal.SIGKILL)
        with suppress(BrokenPipeError):
            self._process.__exit__(None, None, None)

    def __str__(self) -> str:
        return f"{self.row.name}: {self.contestant.name} ({self.setting})"

    def warm_up(self) -> None:
        """Finds how many events fill a run, and lets a just-in-time compiler finish."""
        while self.run().seconds < self.row.seconds / 4 and not self.row.events:
            pass
        until = time.monotonic() + self.contestant.program.warm_up_seconds
        while time.monotonic() < until:
            self.run()

    def run(self, events: int | None = None, warm: int | None = None) -> Run:
        """Makes a run and checks what arrived. By default it is sized, from the last one, to take the row's time."""
        events = events or self.events
        self._order(events, warm)
        return self._collect(events)

    def peak_memory(self, events: int) -> int:
        """Makes a run, and adds up the highest resident size of each process in it, in bytes."""
        peaks: dict[int, int] = {}
        deadline = time.monotonic() + DEADLINE_SECONDS
        self._order(events, None)
        while not self._has_answer(0.01) and time.monotonic() < deadline:
            peaks |= _peaks(self._process.pid)
        self._collect(events)
        return sum((peaks | _peaks(self._process.pid)).values())

    def _order(self, events: int, warm: int | None) -> None:
        if warm is None:
            warm = self.case.whole(min(self.case.slots, events // 8 if self.case.work == "paced" else events))
        with suppress(BrokenPipeError):
            print(warm, events, file=self._process.stdin, flush=True)

    def _has_answer(self, timeout: float) -> bool:
        assert self._process.stdout
        return bool(select.select([self._process.stdout], [], [], timeout)[0])

    def _collect(self, events: int) -> Run:
        assert self._process.stdout
        if not self._has_answer(DEADLINE_SECONDS):
            raise Failure(f"{self}: no answer in {DEADLINE_SECONDS} s")
        if not (answer := self._process.stdout.readline()):
            raise Failure(f"{self}: ended without an answer")
        elapsed, cpu, consumer_cpu, checksum, *samples = map(int, answer.split())
        expected = self.case.checksum(self.case.batch if self.contestant.peer == "memcpy" else events)
        if checksum != expected:
            raise Failure(f"{self}: the checksum of {events} events is {checksum}, not {expected}")

        seconds = elapsed / 1e9
        self.events = self._fit(events * min(32, self.row.seconds / seconds))
        details = {"cores": cpu / elapsed, "consumer_cores": consumer_cpu / elapsed}
        if self.case.is_call:
            return Run(seconds, elapsed / events, details)
        if not self.case.is_latency:
            return Run(seconds, events / seconds, details)
        samples.sort()
        details |= {name: samples[int(share * len(samples))] for name, share in PERCENTILES.items()}
        return Run(seconds, details["p50"], details)

    def _fit(self, events: float) -> int:
        fixed = self.row.events or self.case.rate * self.row.seconds
        return self.case.whole(fixed or max(events, self.row.laps * self.case.slots))


def _peaks(pid: int) -> dict[int, int]:
    """The highest resident size so far of a process and of its children."""
    peaks = {}
    # Any of them may end while it is being read.
    with suppress(FileNotFoundError, ProcessLookupError):
        if peak := re.search(r"VmHWM:\s*(\d+) kB", Path(f"/proc/{pid}/status").read_text()):
            peaks[pid] = int(peak[1]) * 1024
        for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
            peaks |= _peaks(int(child))
    return peaks

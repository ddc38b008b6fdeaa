"""Runs the exchange through a day of kills and power cuts."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

from disk import Losses
from machine import Machine

RINGS = ("orders", "executions")
GATEWAYS = {"east", "west"}
#: The programs that use the disk. The engine seldom does, so it is chosen twice as often to be stopped there.
WRITERS = (*RINGS, "engine", "engine")
#: Python takes so long to start that it is left out after most cuts. Nothing waits for it.
REPORT = "report"
#: The faults are spread over this share of the day's rows.
SPREAD = 0.9
#: How far the journal may run ahead of the plan. Beyond that the disk stands still, so that however slowly the test
#: runs, the day cannot end before the last fault.
MAX_LEAD = 2500
#: About as many calls to the disk as all the programs make to recover from a cut.
CALLS_TO_RECOVER = 24
MARK_SIZE = 32


@dataclass
class Cut:
    """One power cut."""

    #: How far the orders' recorder had got when it was last seen.
    position: int
    #: Whether a ring had yet to be restored after the cut before.
    is_in_recovery: bool
    losses: Losses


@dataclass
class Storm:
    machine: Machine
    random: Random
    cuts: list[Cut] = field(default_factory=list)
    kills: Counter[str] = field(default_factory=Counter)
    #: The latest known position of each of the orders' stages.
    positions: Counter[str] = field(default_factory=Counter)

    def run(self, rows: int, faults_of_each_kind: int) -> None:
        """Runs most of the day."""
        faults = [self.kill, self.cut_power] * faults_of_each_kind
        self.random.shuffle(faults)
        self.boot()
        for number, fault in enumerate(faults, 1):
            self.approach_fault(int(rows * SPREAD * number / len(faults)))
            assert GATEWAYS & set(self.machine.running()), "the stream has ended before the last fault"
            fault()

    def finish(self, faults: int) -> None:
        """Runs the rest of the day, with faults while the rings are being finished, and waits for every program."""
        machine = self.machine
        machine.run_until("the gateways have ended", lambda: not GATEWAYS & set(machine.running()))
        for _ in range(faults):
            self.answer_calls(self.random.randrange(CALLS_TO_RECOVER))
            self.random.choice([self.kill, self.cut_power] if machine.running() else [self.cut_power])()
        machine.start(*{REPORT} & machine.commands.keys() - machine.processes.keys())
        machine.run_until("the day is over", lambda: not machine.running())

    def cuts_that_tore(self, directory: str) -> int:
        """How many cuts lost bytes of a segment or a snapshot there, other than a segment's last sync mark."""

        def has_torn(cut: Cut) -> bool:
            files = ((path, lost) for path, lost in cut.losses.bytes.items() if path.parent.name == directory)
            return any(lost > MARK_SIZE and path.suffix != ".times" for path, lost in files)

        return sum(map(has_torn, self.cuts))

    def summary(self) -> str:
        torn = {directory: self.cuts_that_tore(directory) for directory in (*RINGS, "snapshots")}
        return (
            f"{len(self.cuts)} cuts from sequence {self.cuts[0].position} to {self.cuts[-1].position}, "
            f"{sum(cut.is_in_recovery for cut in self.cuts)} of them in recovery; "
            f"{sum(bool(cut.losses.names) for cut in self.cuts)} undid names, and these lost bytes: {torn}; "
            f"kills: {dict(self.kills)}"
        )

    def approach_fault(self, target: int) -> None:
        """Runs until the engine is at about `target`, or else only for part of the recovery from the last fault."""
        machine, random = self.machine, self.random
        if self.position("journal") > target + MAX_LEAD:
            return
        is_restoring = not all(map(machine.ring, RINGS))
        if random.random() < (0.4 if is_restoring else 0.15):
            self.answer_calls(random.randrange(CALLS_TO_RECOVER), lambda: self.position("engine") >= target)
            return
        machine.run_until(f"the engine is at {target}", lambda: self.position("engine") >= target)
        if random.random() < 0.8:
            self.stall(random.choice(WRITERS), lambda: self.position("journal") > target + MAX_LEAD // 2)
        # Otherwise few faults would find a program anywhere but at a call to the disk.
        time.sleep(random.uniform(0, 0.001))

    def stall(self, writer: str, is_enough: Callable[[], bool]) -> None:
        """Stops a program at one of its next calls to the disk, and lets the others get ahead of it."""
        machine = self.machine
        for _ in range(self.random.choice([0, 0, 0, 0, 1, 2]) + 1):
            machine.answer_program(writer)
            machine.run_until(f"{writer} calls the disk", lambda: machine.call_of(writer) or is_enough(), writer)
        for _ in range(self.random.randrange(10)):
            if is_enough() or not machine.answer_one(0.002, writer):
                return

    def answer_calls(self, count: int, is_enough: Callable[[], bool] = lambda: False) -> None:
        """Carries out so many calls to the disk, and stops at the next."""
        self.machine.wait_for_call()
        for _ in range(count):
            if is_enough() or not self.machine.answer_one(0):
                return
            self.machine.wait_for_call()

    def position(self, stage: str) -> int:
        if ring := self.machine.ring("orders"):
            self.positions[stage] = ring.position(stage)
        return self.positions[stage]

    def boot(self, with_report: bool = True) -> None:
        names = [name for name in self.machine.commands if name != REPORT or with_report]
        self.machine.start(*self.random.sample(names, len(names)))

    def kill(self) -> None:
        victim = self.random.choice(self.machine.running())
        self.kills[victim] += 1
        self.machine.kill(victim)
        self.machine.start(victim)

    def cut_power(self) -> None:
        position, is_in_recovery = self.position("journal"), not all(map(self.machine.ring, RINGS))
        self.cuts.append(Cut(position, is_in_recovery, self.machine.cut_power()))
        self.positions["engine"] = 0
        self.boot(with_report=len(self.cuts) % 5 == 0)

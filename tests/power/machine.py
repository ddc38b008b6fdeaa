"""A set of programs on a machine whose power can be cut. It plays their disk, and restarts them."""

from __future__ import annotations

import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from calls import Call, Interceptor
from disk import Disk, Losses
from disruptor import Ring
from support import DEADLINE


class Machine:
    """Each program is restarted with the command that it had at first, and must never fail."""

    def __init__(self, commands: dict[str, list[Any]], disk: Disk, rings: Path, logs: Path) -> None:
        self.commands, self.disk, self.rings, self.logs = commands, disk, rings, logs
        self.interceptor = Interceptor()
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        #: The calls that wait for the disk, oldest first.
        self.waiting: list[Call] = []
        #: A program whose syncs of files do nothing.
        self.unsynced: str | None = None
        self.open_rings: dict[str, Ring] = {}

    def start(self, *names: str) -> None:
        for name in names:
            with open(self.logs / f"{name}.out", "wb") as output, open(self.logs / f"{name}.err", "wb") as errors:
                streams = {"stdin": subprocess.DEVNULL, "stdout": output, "stderr": errors}
                self.processes[name] = self.interceptor.start(self.commands[name], **streams)

    def running(self) -> list[str]:
        for name, process in self.processes.items():
            assert not process.poll(), f"{name} failed: {(self.logs / f'{name}.err').read_text()}"
        return [name for name, process in self.processes.items() if process.returncode is None]

    def output(self, name: str) -> str:
        """What the latest run of a program has printed."""
        return (self.logs / f"{name}.out").read_text()

    def ring(self, name: str) -> Ring | None:
        """The ring, unless it has yet to be created or restored."""
        if name not in self.open_rings and (self.rings / name).exists():
            self.open_rings[name] = Ring.open(name)
        return self.open_rings.get(name)

    def kill(self, *names: str) -> None:
        processes = [self.processes.pop(name) for name in names]
        for process in processes:
            process.kill()
        for process in processes:
            process.wait()
            self.waiting = [call for call in self.waiting if call.pid != process.pid]

    def cut_power(self) -> Losses:
        """Kills every program, removes every ring, and has the disk lose some of what was not synced."""
        self.running()
        self.stop()
        for path in self.rings.iterdir():
            path.unlink()
        return self.disk.cut_power()

    def call_of(self, name: str) -> Call | None:
        """The call at which a program is known to be waiting."""
        return next((call for call in self.waiting if call.pid == self.processes[name].pid), None)

    def answer_program(self, name: str) -> None:
        if call := self.call_of(name):
            self.answer(call)

    def answer_one(self, timeout: float, stalled: str | None = None) -> bool:
        """Carries out the oldest call, but none of the `stalled` program's. Returns whether there was one in time."""
        while not (call := next((call for call in self.waiting if not stalled or call != self.call_of(stalled)), None)):
            if not self.receive(timeout):
                return False
        self.answer(call)
        return True

    def answer(self, call: Call) -> None:
        is_ignored = self.unsynced and call == self.call_of(self.unsynced)
        if call.synced and not (is_ignored and call.synced.is_file()):
            self.disk.sync(call.synced)
        self.waiting.remove(call)
        self.interceptor.answer(call)

    def run_until(self, what: str, condition: Callable[[], object], stalled: str | None = None) -> None:
        self.wait_until(what, condition, lambda: self.answer_one(0.001, stalled))

    def wait_for_call(self) -> None:
        """Waits until a program stands at a call to the disk, or all have ended."""
        self.wait_until("the disk is called", lambda: self.waiting or not self.running(), lambda: self.receive(0.005))

    def close(self) -> None:
        self.stop()
        self.interceptor.close()
        self.disk.close()

    def stop(self) -> None:
        self.kill(*self.processes)
        while self.open_rings:
            self.open_rings.popitem()[1].close()

    def receive(self, timeout: float) -> bool:
        if call := self.interceptor.receive(timeout):
            self.waiting.append(call)
        return call is not None

    def wait_until(self, what: str, condition: Callable[[], object], step: Callable[[], object]) -> None:
        deadline = time.monotonic() + DEADLINE
        while not condition():
            running = self.running()
            assert time.monotonic() < deadline, f"gave up waiting until {what}, with {running} running\n{self.state()}"
            step()

    def state(self) -> str:
        return "\n".join(f"{name}: {ring.stats()}" for name, ring in self.open_rings.items())

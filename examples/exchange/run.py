"""Runs the exchange on a file, and now and then kills every program and removes both rings. This is `make exchange`."""

import argparse
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import disruptor

HERE = Path(__file__).parent

#: The files that get what the programs print.
OUTPUTS = {"engine": "book.csv", "report": "report.txt"}

Command = list[str | Path]

# The signal handlers only add to this list, so that no program is started without its cleanup.
signals: list[int] = []


def remove(ring: str) -> None:
    with suppress(FileNotFoundError):
        disruptor.unlink(ring)


def cursor_of(ring: str) -> int:
    with suppress(FileNotFoundError), disruptor.Ring.open(ring, read_only=True) as opened:
        return opened.cursor
    return 0


def run_until(cut: float, commands: dict[str, Command], orders: str, executions: str, output: Path) -> bool:
    """Runs the programs until `cut` order events have been published. Returns whether the day ended first.

    Either way, no program and no ring is left.
    """
    with ExitStack() as cleanup:
        cleanup.callback(remove, orders)
        cleanup.callback(remove, executions)
        running: dict[str, subprocess.Popen[bytes]] = {}
        for name, command in commands.items():
            file = cleanup.enter_context((output / OUTPUTS[name]).open("wb")) if name in OUTPUTS else None
            running[name] = cleanup.enter_context(subprocess.Popen(command, stdout=file))
            cleanup.callback(running[name].kill)
        while cursor_of(orders) < cut:
            time.sleep(0.01)
            codes = {name: process.poll() for name, process in running.items()}
            if signals:
                sys.exit(128 + signals[0])
            for name, code in codes.items():
                if code:
                    sys.exit(f"exchange: the {name} " + ("failed" if code > 0 else f"died: {signal.strsignal(-code)}"))
            if None not in codes.values():
                return True
        return False


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the directory of the compiled programs")
    parser.add_argument("input", type=Path, help="order events, as CSV")
    parser.add_argument("output", type=Path, help="a directory, whose `day` is replaced")
    parser.add_argument("--rate", default="20000", help="rows a second")
    parser.add_argument("--cut", type=int, default=7000, help="order events between two cuts, or 0 for no cuts")
    args = parser.parse_args()
    if args.cut < 0:
        parser.error("--cut cannot be negative")
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))

    day = args.output.absolute() / "day"
    with suppress(FileNotFoundError):
        shutil.rmtree(day)
    day.mkdir(parents=True)
    orders, executions = (f"{kind}-{secrets.token_hex(4)}" for kind in ("orders", "executions"))
    programs, source = args.programs.absolute(), os.path.expanduser(args.input)
    commands: dict[str, Command] = {
        "journal of orders": [programs / "journal", "orders", orders, day / "orders"],
        "journal of executions": [programs / "journal", "executions", executions, day / "executions"],
        "east gateway": [programs / "gateway", "-r", args.rate, "--", "east", orders, source],
        "west gateway": [programs / "gateway", "-r", args.rate, "--", "west", orders, source],
        "engine": [programs / "engine", orders, day / "orders", executions, day / "snapshot"],
        "report": [sys.executable, HERE / "report.py", day / "executions"],
    }
    cut = args.cut or float("inf")
    while not run_until(cut, commands, orders, executions, day):
        print(f"Killed every program and removed both rings, after {cut} order events.", flush=True)
        cut += args.cut
    print((day / OUTPUTS["report"]).read_text(), end="")
    print(f"resting orders: {len((day / OUTPUTS['engine']).read_text().splitlines()) - 1}")


if __name__ == "__main__":
    main()

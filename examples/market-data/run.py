"""Runs the pipeline on a file, then rebuilds its answers from the journal. This is `make demo`."""

import argparse
import os
import secrets
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import disruptor

HERE = Path(__file__).parent

Command = list[str | Path]

# The signal handlers only add to this list, and `run` checks it. If they raised an exception, it could come after a
# program has started but before its cleanup is registered, and leave that program running.
signals: list[int] = []


def remove(ring: str) -> None:
    with suppress(FileNotFoundError):
        disruptor.unlink(ring)


def run(ring: str, commands: dict[str, Command]) -> str:
    """Runs programs at the same time and returns what they print.

    If one fails, the others are killed, because they would wait for it for ever.
    """
    with ExitStack() as cleanup:
        cleanup.callback(remove, ring)
        output = cleanup.enter_context(tempfile.TemporaryFile("w+"))
        running: dict[str, subprocess.Popen[bytes]] = {}
        for name, command in commands.items():
            process = cleanup.enter_context(subprocess.Popen(command, stdout=output))
            cleanup.callback(process.kill)
            running[name] = process
        while running:
            time.sleep(0.02)
            codes = {name: process.poll() for name, process in running.items()}
            if signals:
                sys.exit(128 + signals[0])
            for name, code in codes.items():
                if code:
                    sys.exit(f"demo: the {name} " + ("failed" if code > 0 else f"died: {signal.strsignal(-code)}"))
                if code == 0:
                    del running[name]
        output.seek(0)
        return output.read()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("programs", type=Path, help="the directory of the compiled programs")
    parser.add_argument("input", type=Path, help="order events, as CSV")
    parser.add_argument("output", type=Path, help="a directory, whose `journal` is replaced")
    parser.add_argument("--rate", help="events a second; by default, as fast as they go")
    args = parser.parse_args()
    for name in {"SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"} & set(signal.Signals.__members__):
        signal.signal(signal.Signals[name], lambda number, _: signals.append(number))

    programs = args.programs.absolute()
    ring = f"market-data-{secrets.token_hex(4)}"
    pace: Command = ["-r", args.rate] if args.rate else []
    analysis: dict[str, Command] = {
        "risk stage": [programs / "risk", ring],
        "strategy": [sys.executable, HERE / "strategy.py", ring],
    }
    args.output.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=args.output) as scratch:
        journal = Path(scratch, "journal").absolute()
        live: dict[str, Command] = {
            "feed": [programs / "feed", *pace, "--", ring, os.path.expanduser(args.input)],
            "journal": [programs / "journal", ring, journal],
        }
        answers = run(ring, live | analysis)
        print(answers, end="", flush=True)

        again = run(ring, {"replay": [programs / "replay", journal, ring]} | analysis)
        if again != answers:
            sys.exit(f"demo: a replay of the journal gives other answers:\n{again}")
        kept = args.output / "journal"
        with suppress(FileNotFoundError):
            shutil.rmtree(kept)
        journal.rename(kept)
        print(f"A replay of {kept} gives the same answers.")


if __name__ == "__main__":
    main()

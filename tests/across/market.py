"""The market-data example's programs, and what they should make of a day, worked out without them."""

import csv
import os
import subprocess
from decimal import Decimal
from fractions import Fraction

from disruptor import Ring, journal
from support import DEADLINE, OUT, python, until

#: The first release's feed does not take "-", and Windows has no other name for it.
STANDARD_INPUT = "-" if os.name == "nt" else "/dev/stdin"
PROGRAMS = OUT / "market-data"
FEED, JOURNAL, RISK = (PROGRAMS / name for name in ("feed", "journal", "risk"))
STRATEGY, RUN = python("examples/market-data/strategy.py"), python("examples/market-data/run.py")
COLUMNS = ["time", "type", "id", "size", "price", "direction"]
SLOTS = 1024

AMZN = """\
events: 57515
executions: 11419
volume: 810755
notional: 1805022489150
vwap: 222.634765
bars: 387
flagged: 151
"""


class Day:
    """A tidy file with a header."""

    def __init__(self, path, answers=None):
        self.path = path
        self.lines = path.read_text().splitlines()[1:]
        self.rows = [(int(Decimal(time) * 10**12), *map(int, rest)) for time, *rest in csv.reader(self.lines)]
        self.answers = answers or answers_for(self.rows)


def answers_for(rows):
    trades = [(time, size, price) for time, kind, _, size, price, _ in rows if kind in (4, 5)]
    volume, notional = sum(size for _, size, _ in trades), sum(size * price for _, size, price in trades)
    micros = round(Fraction(notional * 100, volume or 1))
    answers = {
        "events": len(rows),
        "executions": len(trades),
        "volume": volume,
        "notional": notional,
        "vwap": f"{micros // 10**6}.{micros % 10**6:06}",
        "bars": len({time // (60 * 10**12) for time, _, _ in trades}),
        "flagged": sum(row[3] >= 1000 for row in rows),
    }
    return "".join(f"{name}: {value}\n" for name, value in answers.items())


def journalled(directory):
    """The feed's fields of every event in a journal."""
    return journal.read(directory)[COLUMNS].tolist()


class PacedFeed:
    """A feed with a steady rate, which is also handed its day a part at a time: however slow the machine, the stream
    cannot end before the last kill."""

    def __init__(self, spawn, day, kills, *options, program=FEED):
        self.total, self.size = len(day.lines), len(day.lines) // (kills + 1)
        self.lines, self.sent = day.lines, 0
        rate = str(self.total / 4)
        self.process = spawn(program, "-r", rate, *options, "orders", STANDARD_INPUT, stdin=subprocess.PIPE)

    def send(self, count):
        part = self.lines[self.sent : self.sent + count]
        self.process.child.stdin.write("".join(f"{line}\n" for line in part).encode())
        self.process.child.stdin.flush()
        self.sent += len(part)

    def kill_mid_stream(self, victims, ring, stage):
        """Sends the next part, and kills once the stage has begun on it."""
        start = self.sent
        self.send(self.size)
        with Ring.open(ring, timeout=DEADLINE) as watched:
            until(f"{stage} is past {start}", lambda: watched.position(stage) > start)
            for victim in victims:
                victim.kill()
            assert start < watched.position(stage) <= self.sent < self.total
            assert not watched.finished
        for victim in victims:
            victim.start()

    def finish(self):
        self.send(self.total)
        self.process.child.stdin.close()
        self.process.succeeds()

"""Compares today's code with the first release: each of our contestants against itself, built on each of the two."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from statistics import median, quantiles

from . import costs
from .costs import Cost
from .definitions import Contestant, Row
from .measure import shrunk
from .programs import ON_FIRST_RELEASE
from .speedup import Speedup, Verdict
from .tables import missing_notices, number, quantity
from .venue import venue
from .worker import Failure, Venue, Worker

#: A process keeps one layout in memory, which can be worth a few per cent. So each round of pairs has new processes.
PAIRS_IN_A_ROUND = 7
FEWEST_ROUNDS = 3
#: For how long a comparison goes on adding rounds while its verdict is unclear.
PATIENCE_SECONDS = 6

LINE = "{:<14} {:<28} {:>10} {:>10} {:>9} {:>14} {:>14} {:>6}  {}"
HEAD = LINE.format("Row", "Contestant", "Today", "Release", "Speed-up", "Quartiles", "95% interval", "Pairs", "Verdict")


@dataclass(frozen=True)
class Comparison:
    """One contestant's figures in one row: today's and the release's, pair by pair."""

    row: Row
    contestant: Contestant
    pairs: list[tuple[float, float]]

    @property
    def speedup(self) -> Speedup:
        return Speedup([old / new if self.row.case.is_time else new / old for new, old in self.pairs])

    def __str__(self) -> str:
        speedup = self.speedup
        today, release = (quantity(self.row, median(values)) for values in zip(*self.pairs, strict=True))
        low, _, high = quantiles(speedup.ratios, method="inclusive") if len(self.pairs) > 1 else speedup.ratios * 3
        interval = "{:.2f} to {:.2f}".format(*speedup.interval) if speedup.interval else "-"
        figures = (today, release, f"{median(speedup.ratios):.3f}", f"{low:.2f} to {high:.2f}", interval)
        return LINE.format(self.row.name, self.contestant.name, *figures, len(self.pairs), speedup.verdict)


def builds(rows: list[Row]) -> list[str]:
    """What must be built for these rows. Today's programs come first, so that the release reuses their dependencies."""
    today = list(dict.fromkeys(contestant.program for _, contestant in _entries(rows)))
    programs = today + [ON_FIRST_RELEASE[program] for program in today]
    return list(dict.fromkeys(name for program in programs for name in program.builds))


def compare(rows: list[Row], chosen_costs: list[Cost], cpus: list[int], pairs: int | None) -> None:
    """Prints a line for each row and contestant as it is measured, and fails if today's code is slower in any."""
    _require(rows + [cost.row for cost in chosen_costs])
    began = time.monotonic()
    names: dict[Verdict, list[str]] = {verdict: [] for verdict in Verdict}
    if rows:
        print(HEAD)
    for row, contestant in _entries(rows):
        comparison = _measure(row, contestant, cpus, pairs)
        names[comparison.speedup.verdict].append(row.name)
        print(comparison, flush=True)
    _print_costs(chosen_costs, cpus)

    counts = ", ".join(f"{len(found)} {verdict}" for verdict, found in names.items())
    print(f"\n{counts}, in {time.monotonic() - began:.0f} s. Nothing is stored.")
    if unclear := " ".join(dict.fromkeys(names[Verdict.UNCLEAR])):
        print(f'More pairs may settle the unclear: make bench-release ROWS="{unclear}" PAIRS=300')
    if slower := " ".join(dict.fromkeys(names[Verdict.SLOWER])):
        raise Failure(f"slower than the first release in {slower}")


def check(rows: list[Row], chosen_costs: list[Cost], cpus: list[int]) -> None:
    """Runs each comparison for a moment, which checks what arrives."""
    _require(rows + [cost.row for cost in chosen_costs])
    print(f"A check, whose runs are too short for the figures to mean anything.\n\n{HEAD}")
    for row, contestant in _entries(rows):
        small, events = shrunk(row)
        print(_measure(replace(small, events=events), contestant, cpus, wanted=1), flush=True)
    _print_costs([costs.brief(cost) for cost in chosen_costs], cpus)


def _entries(rows: list[Row]) -> list[tuple[Row, Contestant]]:
    """Each row with its own contestant, and with any other form of this library that the row shows beside it."""
    rows = [row for row in rows if not (row.missing_input or row.is_new) and row.ours.program in ON_FIRST_RELEASE]
    return [(row, each) for row in rows for each in (row.ours, *row.peers) if each.answers_to(["libdisruptor"])]


def _on_first_release(contestant: Contestant) -> Contestant:
    return replace(contestant, name=f"{contestant.name}, first release", program=ON_FIRST_RELEASE[contestant.program])


def _require(rows: list[Row]) -> None:
    for row in rows:
        for notice in missing_notices(row.missing_input):
            print(f"SKIPPED {row.name}, because {notice}")
    for _, contestant in _entries(rows):
        for each in (contestant, _on_first_release(contestant)):
            if not each.program.installed:
                raise Failure(f"{each.name} is missing: {each.program.how_to_get}")


@contextmanager
def _both(row: Row, contestant: Contestant, place: Venue) -> Iterator[tuple[Worker, Worker]]:
    [setting] = contestant.settings
    with (
        Worker(row, contestant, setting, place) as today,
        Worker(row, _on_first_release(contestant), setting, place) as release,
    ):
        yield today, release


def _measure(row: Row, contestant: Contestant, cpus: list[int], wanted: int | None) -> Comparison:
    """Makes the wanted number of pairs or, by default, as many as it takes to reach a verdict."""
    comparison, size = Comparison(row, contestant, []), min(row.pairs, PAIRS_IN_A_ROUND)
    pairs, deadline = comparison.pairs, time.monotonic() + PATIENCE_SECONDS

    def is_done() -> bool:
        if wanted:
            return len(pairs) == wanted
        is_clear = comparison.speedup.verdict is not Verdict.UNCLEAR
        return len(pairs) >= FEWEST_ROUNDS * size and (is_clear or time.monotonic() > deadline)

    with venue(row, cpus) as place:
        while not is_done():
            with _both(row, contestant, place) as (today, release):
                today.warm_up()
                release.warm_up()
                for _ in range(min(size, wanted - len(pairs)) if wanted else size):
                    # Whichever runs second may find the machine warmer, so they take turns.
                    order = (release, today) if len(pairs) % 2 else (today, release)
                    values = {worker: worker.run().value for worker in order}
                    pairs.append((values[today], values[release]))
    return comparison


def _print_costs(chosen: list[Cost], cpus: list[int]) -> None:
    """A cost takes seconds to read, so each is read once and gets no verdict."""
    line, chosen = "{:<15}{:<44}{:>11}{:>11}", [cost for cost in chosen if not cost.row.is_new]
    if chosen:
        print("\n" + line.format("Row", "Share of a core, or peak memory", "Today", "Release"))
    for cost in chosen:
        old = replace(cost, row=replace(cost.row, ours=_on_first_release(cost.row.ours)))
        values = [costs.read(each, cpus)["values"][-1] for each in (cost, old)]
        figures = [f"{number(value / 2**20)} MiB" if cost.is_memory else f"{value:.3%}" for value in values]
        print(line.format(cost.row.name, cost.row.title, *figures), flush=True)

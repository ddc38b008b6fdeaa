"""The command line. make/bench.mk builds what the rows need and then calls this."""

import argparse
import os
import signal
import sys
import time
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path

from . import costs, first_release, manual, results, tables
from .costs import COSTS, Cost
from .definitions import Row
from .measure import check, measure
from .programs import BENCH
from .rows import CURVE, SECTIONS
from .worker import Failure

CATALOGUE = SECTIONS | {"costs": [cost.row for cost in COSTS]}


def select(options: argparse.Namespace) -> tuple[list[Row], list[Cost]]:
    """What the patterns name, by its own name or its section's, with the peers and the pairs that are asked for."""
    chosen = set()
    for pattern in options.rows.replace(",", " ").split() or ["*"]:
        names = {row.name for rows in CATALOGUE.values() for row in rows if fnmatchcase(row.name, pattern)}
        names |= {row.name for row in CATALOGUE.get(pattern, [])}
        if not names:
            raise Failure(f"no row is called {pattern!r}; `make bench-list` shows them")
        chosen |= names
    rows = [row for rows in SECTIONS.values() for row in rows if row.name in chosen]
    rows = [replace(row, pairs=options.pairs or row.pairs) for row in rows]
    if not options.peers:
        return rows, [cost for cost in COSTS if cost.row.name in chosen]

    words = options.peers.lower().replace(",", " ").split()
    narrowed = [replace(row, peers=tuple(peer for peer in row.peers if peer.answers_to(words))) for row in rows]
    if not any(row.peers for row in narrowed):
        known = dict.fromkeys(peer.name for row in rows for peer in row.peers)
        raise Failure(f"those rows have no peer like {options.peers!r}; they have: {'; '.join(known) or 'none'}")
    return [row for row in narrowed if row.peers], []


def two_cpus() -> list[int]:
    """The first two of this process's CPUs that are not threads of one core, to which it then keeps."""
    first, *others = sorted(os.sched_getaffinity(0))
    if not others:
        raise Failure("the benchmark needs two CPUs")

    def core(cpu: int) -> str:
        siblings = Path(f"/sys/devices/system/cpu/cpu{cpu}/topology/thread_siblings_list")
        return siblings.read_text() if siblings.exists() else str(cpu)

    cpus = [first, next((cpu for cpu in others if core(cpu) != core(first)), others[0])]
    os.sched_setaffinity(0, cpus)
    return cpus


def groups(rows: list[Row]) -> list[list[Row]]:
    """The rates of the curve are measured together, and every other row alone."""
    names = {row.name for row in CURVE}
    curve = [row for row in rows if row.name in names]
    return ([curve] if curve else []) + [[row] for row in rows if row not in curve]


def run(options: argparse.Namespace) -> None:
    (rows, chosen_costs), cpus, stored = select(options), two_cpus(), results.load(options.results)
    if stored["machine"] != results.machine():
        stored = results.blank(results.machine())
    # Without its other peers a row could seem to meet a target that it misses, and a few pairs are only a glance.
    keep = not options.peers and all(row.pairs >= tables.ENOUGH_PAIRS for row in rows)
    if keep:
        stored["versions"] |= results.versions()
    began = last = time.monotonic()

    def report(table: str) -> None:
        nonlocal last
        print(f"{table}\n({time.monotonic() - last:.1f} s)\n", flush=True)
        last = time.monotonic()
        if keep:
            results.save(options.results, stored)

    for group in groups(rows):
        outcomes = list(zip(group, measure(group, cpus), strict=True))
        stored["rows"] |= {row.name: outcome for row, outcome in outcomes}
        report(tables.comparisons(outcomes))
    for cost in chosen_costs:
        reading = stored["costs"][cost.row.name] = costs.read(cost, cpus)
        report(tables.readings([(cost, reading)]))
    if len(rows) > 1:
        print(tables.scoreboard([(row, stored["rows"][row.name]) for row in rows]), end="\n\n")
    print(f"{time.monotonic() - began:.0f} s in all.", f"Stored in {options.results}." if keep else "Not stored.")


def check_all(options: argparse.Namespace) -> None:
    (rows, chosen_costs), cpus, found = select(options), two_cpus(), results.blank(results.machine())

    def report(row: Row, missing: dict[str, str]) -> None:
        skipped = "".join(f"; SKIPPED {peer}, which is missing: {how}" for peer, how in missing.items())
        unbuilt = {each.name for each in (row.ours, *row.peers) if set(each.program.builds) & set(options.unbuilt)}
        if missing.keys() - row.missing_input.keys() - unbuilt and os.environ.get("CI"):
            raise Failure(row.name + skipped)
        print(f"{row.name}: ok{skipped}", flush=True)

    for row in rows:
        found["rows"][row.name] = check(row, cpus)
        report(row, found["rows"][row.name]["missing"])
    for cost in chosen_costs:
        found["costs"][cost.row.name] = costs.read(costs.brief(cost), cpus)
        report(cost.row, found["costs"][cost.row.name]["missing"])
    found["versions"] = results.versions()
    manual.redrawn(found)


def redraw(options: argparse.Namespace) -> None:
    if not options.results.exists():
        raise Failure(f"there is no {options.results}: run `make bench` first")
    for path, text in manual.redrawn(results.load(options.results)).items():
        path.parent.mkdir(exist_ok=True)
        path.write_text(text)


def targets(options: argparse.Namespace) -> None:
    rows, chosen_costs = select(options)
    cast = [each for row in rows + [cost.row for cost in chosen_costs] for each in (row.ours, *row.peers)]
    # The probe of the cache line is in the peers' program.
    builds = {name for each in cast for name in each.program.builds} | {"rust-peers"}
    print(*(f"bench-{name}" for name in sorted(builds - set(options.unbuilt))))


def release(options: argparse.Namespace) -> None:
    first_release.compare(*select(options), two_cpus(), options.pairs)


def release_check(options: argparse.Namespace) -> None:
    first_release.check(*select(options), two_cpus())


def release_targets(options: argparse.Namespace) -> None:
    rows, chosen_costs = select(options)
    print(*(f"bench-{name}" for name in first_release.builds(rows + [cost.row for cost in chosen_costs])))


def list_rows(options: argparse.Namespace) -> None:
    for section, rows in CATALOGUE.items():
        print(section, *(f"  {row.name:16}{row.title}" for row in rows), sep="\n")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def main() -> None:
    commands = {"run": run, "check": check_all, "redraw": redraw, "targets": targets, "list": list_rows}
    commands |= {"release": release, "release-check": release_check, "release-targets": release_targets}
    parser = argparse.ArgumentParser(prog="python -m driver")
    parser.add_argument("command", choices=commands)
    parser.add_argument("--rows", default="", help="names of rows or sections, or patterns such as 'py-*'")
    parser.add_argument("--peers", default="", help="only the peers with one of these words; nothing is stored")
    parser.add_argument("--pairs", type=positive, help="pairs of runs for each peer")
    parser.add_argument("--unbuilt", type=str.split, default=[], help="builds to leave out, whose peers may be missing")
    parser.add_argument("--results", type=Path, default=BENCH / "results.json")
    options = parser.parse_args()
    # The contestants are in process groups of their own, and end as the stack unwinds.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        commands[options.command](options)
    except Failure as failure:
        sys.exit(f"bench: {failure}")


main()

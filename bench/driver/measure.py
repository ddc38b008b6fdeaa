"""Measures a row: finds each peer's best setting, then alternates runs of ours and the peer's."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from statistics import median, quantiles

from .definitions import Case, Contestant, Row
from .results import Comparison, Figures, Outcome, State
from .rows import LINE, ROWS
from .venue import venue
from .worker import Run, Worker

PROBE = Row("probe", "", Case("pingpong"), LINE, ())
PROBE_TRIPS = 2000
AUDITION_ROUNDS = 5
#: A setting with less than this share of the best one's speed is not worth more rounds.
OUTCLASSED = 0.75
#: The probes of one state are within this factor of its centre.
STATE_WIDTH = 1.5


@dataclass(frozen=True)
class Pair:
    """A run of ours and one of a peer's, back to back, with a cache line's round trip before, between and after."""

    worker: Worker
    ours: Run
    theirs: Run
    probes: tuple[float, ...]


def measure(rows: list[Row], cpus: list[int]) -> list[Outcome]:
    """The rows take turns, so that each meets every state that the machine passes through while they are measured."""
    with ExitStack() as stack:
        contests = [_Contest(row, cpus, stack) for row in rows]
        for turn in range(3 * max(row.pairs for row in rows)):
            for contest in contests:
                contest.add_pairs(ours_first=turn % 2 == 0)
            if all(contest.has_enough() for contest in contests):
                break
    return [contest.outcome() for contest in contests]


class _Contest:
    """A row while it is being measured: our worker, each peer's at its best setting, and their pairs so far."""

    def __init__(self, row: Row, cpus: list[int], stack: ExitStack) -> None:
        self._row, self._outcome = row, _blank(row)
        self._rivals: list[Worker] = []
        self._pairs: list[Pair] = []
        if not _can_run(row):
            return
        place = stack.enter_context(venue(row, cpus))

        def ready(contestant: Contestant, setting: str) -> Worker:
            worker = stack.enter_context(Worker(row, contestant, setting, place))
            worker.warm_up()
            return worker

        for peer in row.peers:
            if peer.program.installed:
                best, self._outcome["settings"][peer.name] = _audition([ready(peer, each) for each in peer.settings])
                self._rivals.append(best)
        self._ours = ready(row.ours, *row.ours.settings)
        self._probe = stack.enter_context(Worker(PROBE, LINE, "spin", place))

    def add_pairs(self, ours_first: bool) -> None:
        self._pairs += [_pair(self._ours, rival, self._probe, ours_first) for rival in self._rivals]

    def has_enough(self) -> bool:
        counts = [_fewest(state, self._rivals) for state in _by_state(self._pairs)]
        return not self._rivals or max(counts, default=0) >= self._row.pairs

    def outcome(self) -> Outcome:
        states = sorted(_by_state(self._pairs), key=lambda state: -_fewest(state, self._rivals))
        self._outcome["states"] = [_summarise(state) for state in states]
        return self._outcome


def check(row: Row, cpus: list[int]) -> Outcome:
    """Takes each contestant round a small ring a few times. Its settings take turns from row to row."""
    outcome = _blank(row)
    if not _can_run(row):
        return outcome
    small, events = shrunk(row)
    runs = []
    with venue(small, cpus) as place:
        for each in (row.ours, *row.peers):
            if each.program.installed:
                with Worker(small, each, each.settings[ROWS.index(row) % len(each.settings)], place) as worker:
                    runs.append((worker, worker.run(events)))
    if pairs := [Pair(worker, runs[0][1], run, (0,)) for worker, run in runs[1:]]:
        outcome["states"] = [_summarise(pairs)]
    return outcome


def shrunk(row: Row) -> tuple[Row, int]:
    """The row with a small ring, and enough events to check that its contestants work."""
    small = replace(row, case=replace(row.case, slots=min(row.case.slots, max(512, 4 * row.case.batch))))
    if row.case.work == "restore":
        return small, row.events
    return small, small.case.whole(20 if row.case.is_latency else small.case.slots * (1 if row.events else 3))


def _can_run(row: Row) -> bool:
    return row.ours.program.installed and not row.missing_input


def _blank(row: Row) -> Outcome:
    missing = {each.name: each.program.how_to_get for each in (row.ours, *row.peers) if not each.program.installed}
    missing |= row.missing_input
    return {"date": datetime.now(UTC).date().isoformat(), "states": [], "settings": {}, "missing": missing}


def _audition(workers: list[Worker]) -> tuple[Worker, dict[str, float]]:
    """The best of a peer's settings. Runs are compared within a round, in which the machine seldom changes state."""
    if len(workers) == 1:
        return workers[0], {}
    choose = min if workers[0].case.is_time else max
    values: dict[Worker, list[float]] = {worker: [] for worker in workers}
    shares: dict[Worker, list[float]] = {worker: [] for worker in workers}
    for turn in range(AUDITION_ROUNDS):
        for worker in workers:
            values[worker].append(worker.run().value)
        leader = choose(values[worker][-1] for worker in workers)
        for worker in workers:
            shares[worker].append(min(values[worker][-1] / leader, leader / values[worker][-1]))
        # One that was far behind twice is out.
        workers = [worker for worker in workers if turn == 0 or max(shares[worker]) >= OUTCLASSED]
        if len(workers) == 1:
            break
    best = max(workers, key=lambda worker: median(shares[worker]))
    return best, {worker.setting: median(figures) for worker, figures in values.items()}


def _pair(ours: Worker, rival: Worker, probe: Worker, ours_first: bool) -> Pair:
    probes, runs = [probe.run(PROBE_TRIPS).value], {}
    for worker in (ours, rival) if ours_first else (rival, ours):
        runs[worker] = worker.run()
        probes.append(probe.run(PROBE_TRIPS).value)
    return Pair(rival, runs[ours], runs[rival], tuple(probes))


def _by_state(pairs: list[Pair]) -> list[list[Pair]]:
    """Groups the pairs whose probes agree, largest group first. A pair that spans two states is in none."""

    def near(centre: float, pair: Pair) -> list[bool]:
        return [centre / STATE_WIDTH <= probe <= centre * STATE_WIDTH for probe in pair.probes]

    states = []
    while pairs:
        centres = [median(pair.probes) for pair in pairs]
        centre = max(centres, key=lambda centre: sum(all(near(centre, pair)) for pair in pairs))
        states.append([pair for pair in pairs if all(near(centre, pair))])
        pairs = [pair for pair in pairs if not any(near(centre, pair))]
    return [state for state in states if state]


def _fewest(state: list[Pair], rivals: list[Worker]) -> int:
    counts = Counter(pair.worker for pair in state)
    return min(counts[rival] for rival in rivals)


def _summarise(pairs: list[Pair]) -> State:
    peers: dict[str, Comparison] = {}
    for worker in dict.fromkeys(pair.worker for pair in pairs):
        own = [pair for pair in pairs if pair.worker is worker]
        ratios = [pair.ours.value / pair.theirs.value for pair in own]
        low, middle, high = quantiles(ratios, method="inclusive") if len(ratios) > 1 else ratios * 3
        peers[worker.contestant.name] = {
            **_medians([pair.theirs for pair in own]),
            "setting": worker.setting,
            "ratio": middle,
            "spread": (low, high),
            "pairs": len(own),
        }
    line_ns = median(probe for pair in pairs for probe in pair.probes)
    return {"line_ns": line_ns, "ours": _medians([pair.ours for pair in pairs]), "peers": peers}


def _medians(runs: list[Run]) -> Figures:
    details = {name: median(run.details[name] for run in runs) for name in runs[0].details}
    return {"value": median(run.value for run in runs), "details": details}

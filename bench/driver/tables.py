"""The tables that a run prints, with its targets, and the cells that the tables of the docs share with them."""

from .costs import Cost
from .definitions import Row, Target
from .results import Comparison, Figures, Outcome, Reading, State
from .worker import PERCENTILES

#: A row's second state is shown if it has this many pairs for every peer.
ENOUGH_PAIRS = 3


def number(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:,.{0 if value >= 99.95 else 1 if value >= 9.995 else 2 if value >= 0.0995 else 3}f}"


def duration(ns: float) -> str:
    if ns < 1e3:
        return f"{ns:.{1 if ns < 20 else 0}f} ns"
    return f"{number(ns / 1e3)} µs" if ns < 1e6 else f"{number(ns / 1e6)} ms"


def quantity(row: Row, value: float) -> str:
    if row.case.is_time:
        return duration(value)
    return f"{number(value / 1e6)} M/s" if value >= 1e5 else f"{number(value / 1e3)} k/s"


def comparisons(outcomes: list[tuple[Row, Outcome]]) -> str:
    """Of rows that are all throughputs or all latencies."""
    head = ["Work", "Contestant (best setting)", *figure_headings(outcomes[0][0]), "Ours ÷ it (quartiles)", "Target"]
    return markdown(head, [line for each in outcomes for line in _lines(*each)], range(2, len(head) - 2))


def scoreboard(outcomes: list[tuple[Row, Outcome]]) -> str:
    """A line for each target."""
    lines = []
    for row, state in _main_states(outcomes):
        for target in row.targets:
            if (name := _against(row, target, state)) in state["peers"]:
                peer = state["peers"][name]
                lines.append([row.name, name, number(peer["ratio"]), _verdict(row, target, peer)])
        if row.most_ns:
            lines.append([row.name, "", duration(state["ours"]["value"]), _own_verdict(row, state)])
    return markdown(["Row", "Against", "Ours ÷ it", "Target"], lines, range(2, 3))


def shown_states(outcome: Outcome) -> list[State]:
    """The state with the most pairs, and any other that has enough for every peer: the nearest cores first."""
    states = outcome["states"][:1]
    for state in outcome["states"][1:]:
        counts = [peer["pairs"] for peer in state["peers"].values()]
        if min(counts) >= ENOUGH_PAIRS and len(counts) == len(states[0]["peers"]):
            states.append(state)
    return sorted(states, key=lambda state: state["line_ns"])


def readings(costs: list[tuple[Cost, Reading]]) -> str:
    """Of costs that are all CPU or all memory."""
    is_memory, lines = costs[0][0].is_memory, []
    for cost, reading in costs:
        values, cells = reading["values"], missing_notices(reading["missing"])
        if values and is_memory:
            cells = [f"{cost.row.events:,}", *(f"{value / 2**20:.1f} MiB" for value in values)]
            cells.append(f"≤ {cost.bound:g} times: {_met(values[1] <= cost.bound * values[0])}")
        elif values:
            cells = [f"{values[0]:.3%}", f"< {cost.bound:.1%}: {_met(values[0] < cost.bound)}"]
        lines.append([cost.row.title, *cells])
    figures = ["Events", "Peak memory", "With ten times the events"] if is_memory else ["Consumer's CPU"]
    return markdown(["Work", *figures, "Target"], lines, range(1, 1 + len(figures)))


def markdown(head: list[str], body: list[list[str]], flush_right: range) -> str:
    """A Markdown table, padded so that it reads well in a terminal too."""
    lines = [line + [""] * (len(head) - len(line)) for line in (head, *body)]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * (width - 1) + (":" if index in flush_right else "-") for index, width in enumerate(widths)])

    def pad(index: int, cell: str) -> str:
        return cell.rjust(widths[index]) if index in flush_right else cell.ljust(widths[index])

    return "\n".join(f"| {' | '.join(pad(*each) for each in enumerate(line))} |" for line in lines)


def _main_states(outcomes: list[tuple[Row, Outcome]]) -> list[tuple[Row, State]]:
    return [(row, outcome["states"][0]) for row, outcome in outcomes if outcome["states"]]


def missing_notices(missing: dict[str, str]) -> list[str]:
    return [f"{name} is missing: {how}" for name, how in missing.items()]


def _lines(row: Row, outcome: Outcome) -> list[list[str]]:
    lines: list[list[str]] = []
    for state in shown_states(outcome):
        block = [["", f"**{row.ours.name}**", *figure_cells(row, state["ours"]), "", _own_verdict(row, state)]]
        block += [_peer_line(row, state, peer.name) for peer in row.peers if peer.name in state["peers"]]
        block[0][0] = row.title
        block[1][0] = f"`{row.name}`, line {state['line_ns']:.0f} ns"
        lines += block
    lines += [["", notice] for notice in missing_notices(outcome["missing"])]
    lines = lines or [["", "the machine changed state in every pair"]]
    lines[0][0] = row.title
    return lines


def figure_headings(row: Row) -> list[str]:
    """The headings over `figure_cells`."""
    if row.case.is_call:
        return ["Time"]
    cpu = "Consumer's CPU" if row.case.work == "paced" else "CPU"
    return [*(PERCENTILES if row.case.is_latency else ["Events"]), cpu]


def figure_cells(row: Row, figures: Figures) -> list[str]:
    if row.case.is_call:
        return [duration(figures["value"])]
    details = figures["details"]
    values = [details[name] for name in PERCENTILES] if row.case.is_latency else [figures["value"]]
    # The work of a server, a bridge or the kernel's writeback is not in the roles' CPU time.
    cpu = (
        ""
        if row.case.work in ("bridge", "journal")
        else f"{details['consumer_cores' if row.case.work == 'paced' else 'cores']:.0%}"
    )
    return [*(quantity(row, value) for value in values), cpu]


def _peer_line(row: Row, state: State, name: str) -> list[str]:
    peer = state["peers"][name]
    setting = "" if peer["setting"] == "default" else f" ({peer['setting'].replace(',', ', ')})"
    ratio = f"{number(peer['ratio'])} ({' to '.join(map(number, peer['spread']))})"
    verdicts = [_verdict(row, target, peer) for target in row.targets if _against(row, target, state) == name]
    return ["", name + setting, *figure_cells(row, peer), ratio, "; ".join(verdicts)]


def _against(row: Row, target: Target, state: State) -> str:
    return target.peer.name if target.peer else best_peer(row, state)


def best_peer(row: Row, state: State) -> str:
    """The name of the peer against which we do worst, or "" if there is none."""
    rivals = [peer.name for peer in row.peers if not peer.reference and peer.name in state["peers"]]
    hardest = max if row.case.is_time else min
    return hardest(rivals, key=lambda name: state["peers"][name]["ratio"], default="")


def _verdict(row: Row, target: Target, peer: Comparison) -> str:
    sign, met = ("≤", peer["ratio"] <= target.ratio) if row.case.is_time else ("≥", peer["ratio"] >= target.ratio)
    return f"{sign} {target.ratio:g}: {_met(met)}"


def _own_verdict(row: Row, state: State) -> str:
    return f"≤ {row.most_ns:g} ns: {_met(state['ours']['value'] <= row.most_ns)}" if row.most_ns else ""


def _met(met: bool) -> str:
    return "met" if met else "**missed**"

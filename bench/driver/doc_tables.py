"""The tables of the README and of docs/performance.md. They are for users, so they show no targets and no row names."""

from .costs import Cost
from .definitions import Row
from .results import Comparison, Outcome, Reading, State
from .tables import best_peer, figure_cells, figure_headings, markdown, missing_notices, number, quantity, shown_states


def comparisons(measured: list[tuple[Row, State]]) -> str:
    """Every contestant of each row. The rows must all have the same `figure_headings`."""
    head = ["Work", "Contestant (best setting)", *figure_headings(measured[0][0]), "libdisruptor is (quartiles)"]
    lines = []
    for row, state in measured:
        block = [[row.title, f"**{row.ours.name}**", *figure_cells(row, state["ours"])]]
        for peer in row.peers:
            if result := state["peers"].get(peer.name):
                setting = "" if result["setting"] == "default" else f" ({result['setting'].replace(',', ', ')})"
                block.append(["", peer.name + setting, *figure_cells(row, result), _with_quartiles(row, result)])
        block[1][0] = f"*cores {state['line_ns']:.0f} ns apart*"
        lines += block
    return markdown(head, lines, range(2, len(head) - 1))


def headline(outcomes: list[tuple[Row, Outcome]]) -> str:
    """A line for each row, against its best peer.

    The figures are from the state that was measured most, whoever wins in it. The last column spans every state.
    """
    lines = []
    for row, outcome in outcomes:
        if not outcome["states"] or not (name := best_peer(row, state := outcome["states"][0])):
            continue
        ours, theirs = (quantity(row, each["value"]) for each in (state["ours"], state["peers"][name]))
        label = row.label(next(peer for peer in row.peers if peer.name == name))
        ratios = [each["peers"][best_peer(row, each)]["ratio"] for each in shown_states(outcome)]
        speedups = sorted(_speedup(row, ratio) for ratio in ratios)
        span = " to ".join(dict.fromkeys([_in_words(speedups[0]), _in_words(speedups[-1])]))
        lines.append([row.title, ours, f"{theirs}, {label}", span])
    return markdown(["Work", "libdisruptor", "Fastest alternative", "libdisruptor is"], lines, range(1, 2))


def readings(costs: list[tuple[Cost, Reading]]) -> str:
    """Costs that are either all CPU time or all memory."""
    is_memory, lines = costs[0][0].is_memory, []
    for cost, reading in costs:
        if not reading["values"]:
            cells = missing_notices(reading["missing"])
        elif is_memory:
            cells = [f"{cost.row.events:,}", *(f"{value / 2**20:.1f} MiB" for value in reading["values"])]
        else:
            cells = [f"{reading['values'][0]:.3%}"]
        lines.append([cost.row.title, *cells])
    figures = ["Events", "Peak memory", "With ten times the events"] if is_memory else ["Consumer's CPU"]
    return markdown(["Work", *figures], lines, range(1, 1 + len(figures)))


def _speedup(row: Row, ratio: float) -> float:
    """A ratio of our figure to a peer's, turned so that more than 1 is in our favour for a latency too."""
    return 1 / ratio if row.case.is_time else ratio


def _in_words(speedup: float) -> str:
    factor = number(max(speedup, 1 / speedup))
    if factor == number(1):
        return "level"
    return f"{factor}\N{MULTIPLICATION SIGN} {'faster' if speedup > 1 else 'slower'}"


def _with_quartiles(row: Row, result: Comparison) -> str:
    """The quartiles are factors in the same direction as the words, so one below 1 went the other way."""
    speedup = _speedup(row, result["ratio"])
    quartiles = [_speedup(row, ratio) for ratio in result["spread"]]
    factors = sorted(quartiles if speedup >= 1 else [1 / each for each in quartiles])
    return f"{_in_words(speedup)} ({' to '.join(map(number, factors))})"

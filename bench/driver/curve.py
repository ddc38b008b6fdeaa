"""Latency against offered rate as an SVG chart: a panel for each percentile, and a band of them for each state."""

from math import ceil, floor, log10
from statistics import median

from .charts import OURS, WIDTH, document, text
from .definitions import Row
from .measure import STATE_WIDTH
from .results import Figures, Outcome, State
from .tables import shown_states

#: The states, one for each rate, in which the cores were about equally far apart.
Band = list[tuple[Row, State]]

SHOWN = ("p50", "p99", "p99.9")
COLOURS = (OURS, "#1c64a8", "#2b8a3e", "#8b95a1")
LEFT, TOP, PANEL_WIDTH, PANEL_HEIGHT, GAP, BAND_HEIGHT = 64, 96, 208, 190, 26, 270
MUTED = 'font-size="11" fill="#667"'


def curve_chart(outcomes: list[tuple[Row, Outcome]]) -> str:
    caption = "One-way latency of 64-byte events between two processes: lower is better"
    first = outcomes[0][0]
    colours = dict(zip((each.name for each in (first.ours, *first.peers)), COLOURS, strict=False))
    shapes, x = [text(16, 24, caption, 'font-weight="bold"')], 16
    for name, colour in colours.items():
        shapes += [f'<rect x="{x}" y="40" width="18" height="4" fill="{colour}"/>', text(x + 24, 47, name, MUTED)]
        x += 48 + 6 * len(name)

    bands = _bands(outcomes)
    every = [
        each["details"][name]
        for band in bands
        for point in band
        for each in _figures(*point).values()
        for name in SHOWN
    ]
    decades = range(floor(log10(min(every))), floor(log10(max(every))) + 2)
    rates = [row.case.rate for row, _ in outcomes]
    for index, band in enumerate(bands):
        top = TOP + index * BAND_HEIGHT
        for column, percentile in enumerate(SHOWN):
            panel = _Panel(LEFT + column * (PANEL_WIDTH + GAP), top, rates, decades)
            distance = median(state["line_ns"] for _, state in band)
            shapes.append(text(panel.left, top - 12, f"{percentile}, cores {distance:.0f} ns apart", 'font-size="12"'))
            shapes += panel.axes(with_latencies=column == 0)
            # Ours is drawn last, so that it is on top.
            for name, colour in reversed(colours.items()):
                found = [(row.case.rate, _figures(row, state).get(name)) for row, state in band]
                shapes += panel.line([(rate, each["details"][percentile]) for rate, each in found if each], colour)
        below = top + PANEL_HEIGHT + 36
        shapes.append(text(WIDTH / 2, below, "Millions of events offered a second", f'text-anchor="middle" {MUTED}'))
    return document(caption, TOP + len(bands) * BAND_HEIGHT - 30, shapes)


def _figures(row: Row, state: State) -> dict[str, Figures]:
    return {row.ours.name: state["ours"], **state["peers"]}


def _bands(outcomes: list[tuple[Row, Outcome]]) -> list[Band]:
    """The nearest cores come first. A state that was seen at only one rate makes no curve, unless it is the only one."""
    points = [(row, state) for row, outcome in outcomes for state in shown_states(outcome)]
    bands: list[Band] = []
    for row, state in sorted(points, key=lambda point: point[1]["line_ns"]):
        if not bands or state["line_ns"] > STATE_WIDTH * median(each["line_ns"] for _, each in bands[-1]):
            bands.append([])
        bands[-1].append((row, state))
    return [band for band in bands if len(band) > 1] or bands


class _Panel:
    """A plot whose axes are both logarithmic. `decades` are the powers of ten, in nanoseconds, that it spans."""

    def __init__(self, left: int, top: int, rates: list[int], decades: range) -> None:
        self.left, self.top, self.decades = left, top, decades
        self.slowest, self.fastest = log10(min(rates)), log10(max(rates))

    def x(self, rate: float) -> float:
        return self.left + PANEL_WIDTH * (log10(rate) - self.slowest) / (self.fastest - self.slowest or 1)

    def y(self, latency: float) -> float:
        return self.top + PANEL_HEIGHT * (self.decades[-1] - log10(latency)) / (len(self.decades) - 1)

    def axes(self, with_latencies: bool) -> list[str]:
        shapes = []
        for decade in self.decades:
            y = self.y(10**decade)
            shapes.append(f'<path d="M{self.left} {y:.0f}h{PANEL_WIDTH}" stroke="#e3e7eb"/>')
            if with_latencies:
                label = f"{10 ** (decade % 3)} {('ns', 'µs', 'ms', 's')[decade // 3]}"
                shapes.append(text(self.left - 8, y + 4, label, f'text-anchor="end" {MUTED}'))
        for rate in {10**power for power in range(ceil(self.slowest), floor(self.fastest) + 1)} | {
            round(10**self.fastest)
        }:
            x = self.x(rate)
            shapes.append(f'<path d="M{x:.0f} {self.top}v{PANEL_HEIGHT}" stroke="#e3e7eb"/>')
            shapes.append(text(x, self.top + PANEL_HEIGHT + 16, f"{rate / 1e6:g}", f'text-anchor="middle" {MUTED}'))
        return shapes

    def line(self, points: list[tuple[int, float]], colour: str) -> list[str]:
        places = [(f"{self.x(rate):.1f}", f"{self.y(latency):.1f}") for rate, latency in sorted(points)]
        path = " ".join(map(",".join, places))
        dots = [f'<circle cx="{x}" cy="{y}" r="2.5" fill="{colour}"/>' for x, y in places]
        return [f'<polyline points="{path}" fill="none" stroke="{colour}" stroke-width="2"/>', *dots]

"""Puts the results between the markers of docs/performance.md and of the README, and draws their charts."""

import re
from pathlib import Path

from . import doc_tables
from .charts import chart
from .costs import COSTS
from .curve import curve_chart
from .definitions import Row
from .programs import BENCH
from .results import Outcome, Results, State
from .rows import CURVE, HEADLINE, ROWS, SECTIONS
from .tables import figure_headings, missing_notices, shown_states
from .worker import Failure

DOCS = BENCH.parent / "docs"
PAGE = DOCS / "performance.md"
README = BENCH.parent / "README.md"
UNMEASURED = "Not measured: `make bench bench-redraw` fills this in."


def redrawn(results: Results) -> dict[Path, str]:
    """The new text of the page, of each chart and of the README."""
    files, page = {}, _fill(PAGE.read_text(), "machine", _machine(results))
    for section, rows in SECTIONS.items():
        outcomes, blocks = _outcomes(results, rows), []
        if measured := [(row, outcome["states"][0]) for row, outcome in outcomes if outcome["states"]]:
            image = f"images/bench-{section}.svg"
            files[DOCS / image] = curve_chart(outcomes) if rows is CURVE else chart(measured)
            blocks = [f"![The table below, as a chart]({image})", doc_tables.comparisons(measured)]
        page = _fill(page, section, "\n\n".join(blocks + _gaps(outcomes)) or UNMEASURED)
    page = _fill(page, "other-distances", _other_states(_outcomes(results, ROWS)))
    for name, is_memory in (("idle", False), ("memory", True)):
        costs = [cost for cost in COSTS if cost.is_memory == is_memory and cost.row.name in results["costs"]]
        readings = [(cost, results["costs"][cost.row.name]) for cost in costs]
        page = _fill(page, name, doc_tables.readings(readings) if readings else UNMEASURED)

    if outcomes := _outcomes(results, HEADLINE):
        curve = "![Latency against offered rate, between two processes](docs/images/bench-curve.svg)\n\n"
        block = (curve if DOCS / "images/bench-curve.svg" in files else "") + doc_tables.headline(outcomes)
        files[README] = _fill(README.read_text(), "headline", block)
    return files | {PAGE: page}


def _gaps(outcomes: list[tuple[Row, Outcome]]) -> list[str]:
    """A sentence for each comparison that a table lacks, so that no peer is left out in silence."""
    gaps = [f"{row.title}: {notice}." for row, outcome in outcomes for notice in missing_notices(outcome["missing"])]
    unsteady = [row for row, outcome in outcomes if not outcome["states"] and not outcome["missing"]]
    return gaps + [f"{row.title}: the distance between the cores changed in every pair of runs." for row in unsteady]


def _other_states(outcomes: list[tuple[Row, Outcome]]) -> str:
    """The states that the sections leave out, in one table for each kind of figure."""
    kinds: dict[tuple[str, ...], list[tuple[Row, State]]] = {}
    for row, outcome in outcomes:
        for state in shown_states(outcome):
            if state is not outcome["states"][0]:
                kinds.setdefault(tuple(figure_headings(row)), []).append((row, state))
    return "\n\n".join(map(doc_tables.comparisons, kinds.values())) or "No workload was measured at a second distance."


def _outcomes(results: Results, rows: list[Row]) -> list[tuple[Row, Outcome]]:
    outcomes = [(row, results["rows"][row.name]) for row in rows if row.name in results["rows"]]
    for row, outcome in outcomes:
        if {name for state in outcome["states"] for name in state["peers"]} - {peer.name for peer in row.peers}:
            raise Failure(f"the peers of {row.name} have changed since it was measured: `make bench ROWS={row.name}`")
    return outcomes


def _fill(text: str, name: str, block: str) -> str:
    markers = re.search(rf"<!-- figures: {name} -->\n(.*?)<!-- end -->", text, re.DOTALL)
    if not markers:
        raise Failure(f"the docs have no <!-- figures: {name} --> ... <!-- end -->")
    return f"{text[: markers.start(1)]}{block}\n{text[markers.end(1) :]}"


def _machine(results: Results) -> str:
    dates = sorted([each["date"] for each in results["rows"].values()] + [c["date"] for c in results["costs"].values()])
    if not dates:
        return UNMEASURED
    when = " to ".join(dict.fromkeys([dates[0], dates[-1]]))
    versions = ", ".join(f"{name} {version}" for name, version in results["versions"].items())
    return f"Measured {when}, using two CPUs of this machine: {results['machine']}.\n\nVersions: {versions}."

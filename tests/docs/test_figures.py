"""The benchmark's tables in the manual are those of the stored results, and say fairly who wins."""

import sys
from pathlib import Path

import pytest

sys.path.append(str(Path(__file__).parents[2] / "bench"))

from driver import doc_tables, manual, results
from driver.programs import BENCH
from driver.rows import ROWS

THROUGHPUT, LATENCY = (next(row for row in ROWS if row.name == name) for name in ("one-8", "round-trip"))


def outcome(*ratios):
    """A result against rtrb with one state for each ratio. The first is the state that was measured most."""

    def state(ratio):
        peer = {"value": 100e6, "ratio": ratio, "pairs": 7}
        return {"line_ns": 100 * ratio, "ours": {"value": 100e6 * ratio}, "peers": {"rtrb": peer}}

    return {"states": [state(ratio) for ratio in ratios]}


def headline_cells(row, *ratios):
    _head, _rule, line = doc_tables.headline([(row, outcome(*ratios))]).splitlines()
    return [cell.strip() for cell in line.split("|")[2:-1]]


def test_the_tables_and_charts_are_drawn_from_the_stored_results():
    drawn = manual.redrawn(results.load(BENCH / "results.json"))
    assert [path.name for path, text in drawn.items() if path.read_text() != text] == [], "run `make bench-redraw`"
    assert set(manual.DOCS.glob("images/bench-*")) <= set(drawn)


def test_the_headline_shows_the_usual_state_even_if_it_is_a_loss_and_spans_the_others():
    assert headline_cells(THROUGHPUT, 0.8, 3, 0.5) == ["80.0 M/s", "100 M/s, rtrb", "2.00× slower to 3.00× faster"]  # noqa: RUF001


@pytest.mark.parametrize(("row", "verdict"), [(THROUGHPUT, "faster"), (LATENCY, "slower")])
def test_a_larger_figure_wins_a_throughput_and_loses_a_latency(row, verdict):
    assert headline_cells(row, 2)[-1] == f"2.00\N{MULTIPLICATION SIGN} {verdict}"


def test_a_peer_that_was_not_installed_is_named():
    stored = results.load(BENCH / "results.json")
    stored["rows"]["one-8"]["missing"] = {"moodycamel": "install it"}
    assert "moodycamel is missing: install it" in manual.redrawn(stored)[manual.PAGE]

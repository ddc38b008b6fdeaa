"""Results as SVG bar charts: a group of bars for each row, on a linear scale of its own."""

from html import escape

from .definitions import Row
from .results import State
from .tables import quantity

WIDTH, LABELS, BARS, STEP = 760, 220, 450, 20
OURS, PEER, REFERENCE = "#d9480f", "#5c7c99", "#c3ccd4"


def chart(measured: list[tuple[Row, State]]) -> str:
    latency = any(row.case.is_latency for row, _ in measured)
    caption = "Median latency: shorter is better" if latency else "Events a second: longer is better"
    shapes, y = [_text(WIDTH - 16, 22, caption, 'text-anchor="end" fill="#667"')], 44
    for row, state in measured:
        bars = [(row.ours.name, state["ours"]["value"], OURS)]
        for peer in row.peers:
            if peer.name in state["peers"]:
                bars.append(
                    (row.label(peer), state["peers"][peer.name]["value"], REFERENCE if peer.reference else PEER)
                )
        scale = BARS / max(value for _, value, _ in bars)
        shapes.append(_text(16, y, row.title, 'font-weight="bold"'))
        for name, value, colour in sorted(bars, key=lambda bar: bar[1], reverse=not latency):
            y += STEP
            length = max(1, round(value * scale))
            shapes += [
                _text(LABELS - 8, y, name, 'text-anchor="end"'),
                f'<rect x="{LABELS}" y="{y - 12}" width="{length}" height="15" rx="2" fill="{colour}"/>',
                _text(LABELS + length + 6, y, quantity(row, value), 'text-anchor="start"'),
            ]
        y += STEP + 12
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {y - 16}" width="{WIDTH}" role="img"'
    style = 'font-family="sans-serif" font-size="13" fill="#1c2430">'
    background = '<rect width="100%" height="100%" rx="6" fill="#fff"/>'
    return "\n".join([head, style, f"<title>{caption}</title>", background, *shapes, "</svg>\n"])


def _text(x: int, y: int, words: str, attributes: str) -> str:
    return f'<text x="{x}" y="{y}" {attributes}>{escape(words)}</text>'

"""Results as SVG bar charts: a group of bars for each row, on a linear scale of its own."""

from html import escape

from .definitions import Row
from .results import State
from .tables import quantity

WIDTH, LABELS, BARS, STEP = 760, 220, 450, 20
OURS, PEER, REFERENCE = "#d9480f", "#5c7c99", "#c3ccd4"


def chart(measured: list[tuple[Row, State]]) -> str:
    latency = any(row.case.is_time for row, _ in measured)
    measure = "Time" if any(row.case.is_call for row, _ in measured) else "Median latency"
    caption = f"{measure}: shorter is better" if latency else "Events a second: longer is better"
    shapes, y = [text(WIDTH - 16, 22, caption, 'text-anchor="end" fill="#667"')], 44
    for row, state in measured:
        bars = [(row.ours.name, state["ours"]["value"], OURS)]
        for peer in row.peers:
            if peer.name in state["peers"]:
                bars.append(
                    (row.label(peer), state["peers"][peer.name]["value"], REFERENCE if peer.reference else PEER)
                )
        scale = BARS / max(value for _, value, _ in bars)
        shapes.append(text(16, y, row.title, 'font-weight="bold"'))
        for name, value, colour in sorted(bars, key=lambda bar: bar[1], reverse=not latency):
            y += STEP
            length = max(1, round(value * scale))
            shapes += [
                text(LABELS - 8, y, name, 'text-anchor="end"'),
                f'<rect x="{LABELS}" y="{y - 12}" width="{length}" height="15" rx="2" fill="{colour}"/>',
                text(LABELS + length + 6, y, quantity(row, value), 'text-anchor="start"'),
            ]
        y += STEP + 12
    return document(caption, y - 16, shapes)


def document(caption: str, height: int, shapes: list[str]) -> str:
    head = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" role="img"'
    style = 'font-family="sans-serif" font-size="13" fill="#1c2430">'
    background = '<rect width="100%" height="100%" rx="6" fill="#fff"/>'
    return "\n".join([head, style, f"<title>{caption}</title>", background, *shapes, "</svg>\n"])


def text(x: float, y: float, words: str, attributes: str) -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {attributes}>{escape(words)}</text>'

"""Presents results as a Markdown table and as an SVG chart. The first system is ours."""

from typing import Iterator, Optional
from xml.sax.saxutils import escape

from measuring import Cell, Results

COLOURS = ["#0b5cad", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8c6d31", "#777777"]


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return f"{value:.{0 if value >= 99.95 else 1 if value >= 9.995 else 2}f}"


def duration(nanoseconds: float) -> str:
    """Two significant digits."""
    for unit, size in (("ms", 1e6), ("µs", 1e3)):
        if nanoseconds >= size:
            return f"{nanoseconds / size:.{int(nanoseconds < 9.95 * size)}f} {unit}"
    return f"{nanoseconds:.0f} ns"


def markdown(rows: list[list[str]], left_columns: int = 1) -> str:
    """A table that is also aligned as plain text. The first row is the heading."""
    widths = [max(3, *map(len, column)) for column in zip(*rows)]
    rule = ["-" * (w - 1) + ("-" if i < left_columns else ":") for i, w in enumerate(widths)]
    lines = []
    for row in [rows[0], rule, *rows[1:]]:
        cells = [
            text.ljust(width) if index < left_columns else text.rjust(width)
            for index, (text, width) in enumerate(zip(row, widths))
        ]
        lines.append(f"| {' | '.join(cells)} |\n")
    return "".join(lines)


def table(results: Results, unit: float = 1e6, with_latencies: bool = False) -> str:
    """Medians in `unit` operations a second, their spread, and our rate over each peer's."""
    ours = results.systems[0]

    def entry(cell: Optional[Cell]) -> str:
        if cell is None:
            return ""
        text = f"{figure(cell.median / unit)} ±{cell.spread:.0%}"
        ratio = results.ratio(cell.workload, ours, cell.system, cell.threads)
        if cell.system != ours and ratio is not None:
            text += f" ({figure(ratio)}×)"
        # A hand-off between threads has no time of its own.
        if with_latencies and cell.latencies and any(cell.latencies):
            text += "; " + " / ".join(map(duration, cell.latencies))
        return text

    rows = [["Workload", "Threads", *results.systems]]
    for workload in results.workloads:
        for threads in results.threads:
            entries = [entry(results.find(workload, name, threads)) for name in results.systems]
            if any(entries):
                rows.append([workload, str(threads), *entries])
    return markdown(rows)


PANEL_WIDTH, PANEL_HEIGHT, PANELS_ACROSS, TOP = 240, 170, 4, 60
PLOT_LEFT, PLOT_TOP, PLOT_WIDTH, PLOT_HEIGHT = 40, 26, 190, 115


def text(x: float, y: float, content: str, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}" {style}>{escape(content)}</text>'


def panel(results: Results, workload: str, unit: float) -> Iterator[str]:
    """A bar for each median, with a line from the slowest run to the fastest."""
    cells = [cell for cell in results.cells if cell.workload == workload]
    systems = list(dict.fromkeys(cell.system for cell in cells))
    highest = max(max(cell.rates) for cell in cells) or 1
    group = PLOT_WIDTH / len(results.threads)
    bar = group / (len(systems) + 1)

    def height(rate: float) -> float:
        return PLOT_TOP + PLOT_HEIGHT * (1 - rate / highest)

    yield text(PLOT_LEFT, 16, workload, 'font-weight="bold"')
    for rate in (0, highest / 2, highest):
        yield f'<path d="M{PLOT_LEFT} {height(rate):.1f}h{PLOT_WIDTH}" stroke="#ddd"/>'
        yield text(PLOT_LEFT - 4, height(rate) + 4, figure(rate / unit), 'text-anchor="end"')
    for index, threads in enumerate(results.threads):
        label = f"{threads} thread{'s' * (threads != 1)}"
        yield text(PLOT_LEFT + group * (index + 0.5), height(0) + 14, label, 'text-anchor="middle"')
    for cell in cells:
        left = PLOT_LEFT + group * results.threads.index(cell.threads)
        left += bar * (systems.index(cell.system) + 0.5)
        yield (
            f'<path d="M{left:.1f} {height(0)}V{height(cell.median):.1f}h{bar:.1f}V{height(0)}"'
            f' fill="{colour(results, cell.system)}"/>'
            f'<path d="M{left + bar / 2:.1f} {height(min(cell.rates)):.1f}'
            f'V{height(max(cell.rates)):.1f}" stroke="#222"/>'
        )


def colour(results: Results, system: str) -> str:
    return COLOURS[results.systems.index(system) % len(COLOURS)]


def chart(results: Results, title: str, unit: float = 1e6) -> str:
    """One panel for each workload, each with a scale of its own."""
    width = PANEL_WIDTH * PANELS_ACROSS
    height = TOP + PANEL_HEIGHT * -(-len(results.workloads) // PANELS_ACROSS)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}"'
        ' font-family="sans-serif" font-size="11">',
        f'<rect width="{width}" height="{height}" fill="white"/>',
        text(10, 20, title, 'font-size="14"'),
    ]
    for index, system in enumerate(results.systems):
        left = 10 + 118 * index
        parts.append(f'<path d="M{left} 34h12v12h-12" fill="{colour(results, system)}"/>')
        parts.append(text(left + 16, 44, system))
    for index, workload in enumerate(results.workloads):
        row, column = divmod(index, PANELS_ACROSS)
        left, top = PANEL_WIDTH * column, TOP + PANEL_HEIGHT * row
        parts.append(f'<g transform="translate({left} {top})">')
        parts += [*panel(results, workload, unit), "</g>"]
    return "\n".join([*parts, "</svg>\n"])

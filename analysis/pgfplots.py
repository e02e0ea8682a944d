"""A profile as PGFPlots source, so that it takes a paper's own fonts."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from an2c.analysis.curve_styles import COLOURS, GREY, Drawing, Line, Look, round_ticks
from an2c.analysis.tables import latex_text

DASHES = (
    "solid",
    "dashed",
    "dashdotted",
    "dotted",
    "dashdotdotted",
    "loosely dashed",
    "densely dotted",
)
MARKERS = ("o", "square", "triangle", "diamond", "pentagon", "x", "+")
MOST_GREY = 40  # TeX's memory is small


def _coordinates(points: Iterable[tuple[float, float]]) -> str:
    pairs = [f"({x:.6g},{y:.4g})" for x, y in points]
    return (
        "coordinates {\n"
        + "\n".join(" ".join(pairs[k : k + 6]) for k in range(0, len(pairs), 6))
        + "}"
    )


def _steps(drawing: Drawing, xs: list[float], ys: list[float]) -> list[tuple[float, float]]:
    """Only those within the axis, since TeX cannot reckon with points far outside it."""
    points = list(zip(xs, ys, strict=True))
    before = [y for x, y in points if x <= drawing.start]
    inside = [(drawing.start, before[-1] if before else 0.0)]
    inside += [(x, y) for x, y in points if drawing.start < x <= drawing.end]
    return [*inside, (drawing.end, inside[-1][1])]


def _band(drawing: Drawing, line: Line, colour: str) -> Iterator[str]:
    outline: list[tuple[float, float]] = []
    for edge in line.band or ():
        steps = _steps(drawing, line.x, edge)
        corners = [p for a, b in pairwise(steps) for p in (a, (b[0], a[1]))]
        outline += corners[::-1] if outline else corners
    if outline:
        style = f"sharp plot, draw=none, fill={colour}, fill opacity=0.12, forget plot"
        yield rf"\addplot[{style}] {_coordinates(outline)} -- cycle;"


def _plots(drawing: Drawing, line: Line, rank: int, look: Look) -> Iterator[str]:
    colour = f"profile{rank}" if look.is_coloured else "black"
    style = f"{colour}, {DASHES[rank]}, thick"
    marker = "" if look.is_coloured else f", mark={MARKERS[rank]}, mark options={{solid, thin}}"
    yield from _band(drawing, line, colour)
    yield rf"\addplot[{style}, forget plot] {_coordinates(_steps(drawing, line.x, line.y))};"
    if marker:
        yield rf"\addplot[only marks{marker}, forget plot] {_coordinates(drawing.marks(line))};"
    yield rf"\addlegendimage{{{style}{marker}}}\addlegendentry{{{latex_text(line.label)}}}"


def pgfplots(drawing: Drawing, x_label: str, y_label: str, look: Look) -> str:
    ticks = ",".join(f"{tick:g}" for tick in round_ticks(drawing.start, drawing.end))
    lines = [r"% Needs \usepackage{pgfplots}.", r"\begin{tikzpicture}"]
    lines += [
        rf"\definecolor{{profile{k}}}{{HTML}}{{{c[1:]}}}" for k, c in enumerate([*COLOURS, GREY])
    ]
    lines += [
        rf"\begin{{semilogxaxis}}[width={look.width:g}in, height={look.height:g}in, const plot,",
        f"  xmin={drawing.start:g}, xmax={drawing.end:g}, ymin=0, ymax=1.01,",
        f"  xtick={{{ticks}}}, xticklabels={{{ticks}}},",
        f"  xlabel={{{latex_text(x_label)}}}, ylabel={{{latex_text(y_label)}}},",
        "  legend pos=south east, legend cell align=left,",
        r"  legend style={draw=none, font=\footnotesize}]",
    ]
    grey = f"profile{len(COLOURS)}, thin"
    for line in [line for line in drawing.lines if line.rank is None][:MOST_GREY]:
        lines.append(
            rf"\addplot[{grey}, forget plot] {_coordinates(_steps(drawing, line.x, line.y))};"
        )
    for line in drawing.lines:
        lines += [] if line.rank is None else _plots(drawing, line, line.rank, look)
    if drawing.others:
        lines.append(rf"\addlegendimage{{{grey}}}\addlegendentry{{{drawing.others}}}")
    return "\n".join([*lines, r"\end{semilogxaxis}", r"\end{tikzpicture}", ""])

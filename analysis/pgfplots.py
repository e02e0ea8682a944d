"""A profile as PGFPlots source, so that it takes a paper's own fonts."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import TypeAlias

from an2c.analysis.curve_styles import COLOURS, GREY, Y_AXIS_END, Drawing, Line, Look, round_ticks
from an2c.analysis.escaping import latex_text

# The dashes and the marker of a line, by its rank.
DASHES = (
    "solid",
    "dashed",
    "dashdotted",
    "dotted",
    "dashdotdotted",
    "densely dotted",
    "loosely dashdotted",
    "loosely dashed",
)
MARKERS = ("o", "square", "triangle", "diamond", "pentagon", "+", "star", "x")

MOST_GREY = 40
"""No more grey lines than this are drawn, since TeX's memory is small."""

_GREY_STYLE = f"profile{len(COLOURS)}, thin"
_POINTS_ON_A_ROW = 6

# Widths in inches.
_AXIS_MARGIN = 0.6
_NOTE_MARGIN = 0.2
_SAMPLE_WIDTH = 0.45
_LETTER_WIDTH = 0.07

_Point: TypeAlias = tuple[float, float]


def pgfplots(drawing: Drawing, x_label: str, y_label: str, look: Look) -> str:
    """Return the source of a `tikzpicture` that shows the drawing."""
    source = [r"% Needs \usepackage{pgfplots}.", r"\begin{tikzpicture}"]
    source += _colour_definitions()
    source += _axis_opening(drawing, x_label, y_label, look)
    grey_lines = [line for line in drawing.lines if line.rank is None]
    for line in grey_lines[:MOST_GREY]:
        source.append(_plot(_GREY_STYLE, _visible_steps(drawing, line.x, line.y)))
    for line in drawing.lines:
        if line.rank is not None:
            source += _highlighted_line(drawing, line, line.rank, look)
    if drawing.others:
        source.append(_legend_entry(_GREY_STYLE, drawing.others))
    source.append(r"\end{semilogxaxis}")
    if drawing.notes:
        source += _notes(drawing, look)
    return "\n".join([*source, r"\end{tikzpicture}", ""])


def _notes(drawing: Drawing, look: Look) -> list[str]:
    """Write the drawing's notes in small type below all else."""
    width = look.width - _NOTE_MARGIN
    return [
        rf"\node[anchor=north west, align=left, font=\scriptsize, text width={width:g}in]",
        f"  at (current bounding box.south west) {{{latex_text(' '.join(drawing.notes))}}};",
    ]


def _legend_columns(drawing: Drawing, look: Look) -> int:
    """Return how many of the legend's entries are likely to fit side by side."""
    labels = [line.label for line in drawing.lines if line.rank is not None]
    widest = _SAMPLE_WIDTH + _LETTER_WIDTH * max(map(len, labels), default=0)
    return max(1, int((look.width - _AXIS_MARGIN) / widest))


def _colour_definitions() -> Iterator[str]:
    """Define `profile0`, `profile1` and so on: a colour for each rank, and then grey."""
    for rank, colour in enumerate([*COLOURS, GREY]):
        yield rf"\definecolor{{profile{rank}}}{{HTML}}{{{colour.removeprefix('#')}}}"


def _axis_opening(drawing: Drawing, x_label: str, y_label: str, look: Look) -> list[str]:
    ticks = ",".join(f"{tick:g}" for tick in round_ticks(drawing.start, drawing.end))
    return [
        rf"\begin{{semilogxaxis}}[width={look.width:g}in, height={look.height:g}in, const plot,",
        f"  xmin={drawing.start:g}, xmax={drawing.end:g}, ymin=0, ymax={Y_AXIS_END},",
        f"  xtick={{{ticks}}}, xticklabels={{{ticks}}},",
        f"  xlabel={{{latex_text(x_label)}}}, ylabel={{{latex_text(y_label)}}},",
        f"  legend columns={_legend_columns(drawing, look)}, legend cell align=left,",
        # Above the axes it covers no curve, whatever the size of the paper's fonts.
        r"  legend style={at={(0,1.02)}, anchor=south west, draw=none, font=\footnotesize,",
        "    /tikz/every even column/.append style={column sep=1em}}]",
    ]


def _highlighted_line(drawing: Drawing, line: Line, rank: int, look: Look) -> Iterator[str]:
    """Draw a line that is not grey, with its band, its markers and its entry in the legend."""
    colour = f"profile{rank}" if look.is_coloured else "black"
    style = f"{colour}, {DASHES[rank]}, thick"
    if line.band:
        yield _band(drawing, line.x, line.band, colour)
    yield _plot(style, _visible_steps(drawing, line.x, line.y))
    if not look.is_coloured:
        marker = f"mark={MARKERS[rank]}, mark options={{solid, thin}}"
        yield _plot(f"only marks, {marker}", drawing.marker_points(line))
        style += f", {marker}"
    yield _legend_entry(style, line.label)


def _band(
    drawing: Drawing, xs: list[float], band: tuple[list[float], list[float]], colour: str
) -> str:
    """Fill the polygon that runs along the band's lower edge and back along its upper one."""
    lower, upper = (_corners(_visible_steps(drawing, xs, edge)) for edge in band)
    outline = [*lower, *reversed(upper)]
    style = f"sharp plot, draw=none, fill={colour}, fill opacity=0.12, forget plot"
    return rf"\addplot[{style}] {_coordinates(outline)} -- cycle;"


def _corners(steps: list[_Point]) -> list[_Point]:
    """Return both ends of each level part of a step line."""
    corners = []
    for (x, y), (next_x, _) in pairwise(steps):
        corners += [(x, y), (next_x, y)]
    return corners


def _visible_steps(drawing: Drawing, xs: list[float], ys: list[float]) -> list[_Point]:
    """Cut a step line to the axis, since TeX cannot reckon with points far outside it."""
    points = list(zip(xs, ys, strict=True))
    earlier_heights = [y for x, y in points if x <= drawing.start]
    steps = [(drawing.start, earlier_heights[-1] if earlier_heights else 0.0)]
    steps += [(x, y) for x, y in points if drawing.start < x <= drawing.end]
    _, last_height = steps[-1]
    return [*steps, (drawing.end, last_height)]


def _plot(style: str, points: Iterable[_Point]) -> str:
    return rf"\addplot[{style}, forget plot] {_coordinates(points)};"


def _legend_entry(style: str, label: str) -> str:
    return rf"\addlegendimage{{{style}}}\addlegendentry{{{latex_text(label)}}}"


def _coordinates(points: Iterable[_Point]) -> str:
    pairs = [f"({x:.6g},{y:.4g})" for x, y in points]
    rows = [
        " ".join(pairs[first : first + _POINTS_ON_A_ROW])
        for first in range(0, len(pairs), _POINTS_ON_A_ROW)
    ]
    return "coordinates {\n" + "\n".join(rows) + "}"

"""A profile as a Matplotlib figure, and as a picture for a paper."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypedDict

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter
from matplotlib.typing import LineStyleType

from an2c.analysis.curve_styles import (
    BLACK,
    COLOURS,
    GREY,
    Y_AXIS_END,
    Drawing,
    Line,
    Look,
    round_ticks,
)
from an2c.analysis.legends import Entry, add_legend, add_notes
from an2c.model.numbers import rounded

# The dashes and the marker of a line, by its rank.
DASHES: tuple[LineStyleType, ...] = (
    "-",
    "--",
    "-.",
    ":",
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (2, 1)),
    (0, (8, 2, 2, 2)),
    (0, (8, 2)),
)
MARKERS = "os^vD+px"

STYLE = {
    "font.size": 9,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
    "svg.hashsalt": "an2c",  # the same drawing gives the same file
    "text.parse_math": False,  # a label is text, whatever dollar signs it holds
    "axes.spines.top": False,
    "axes.spines.right": False,
}
USUAL_LOOK = Look()
LONGEST_LABEL = 80

_PRINT_DPI = 220
_NOTEBOOK_DPI = 110
_GREY_WIDTH = 0.7  # points
_TITLE_LETTERS_PER_INCH = 15
_TITLE_MARGIN = 0.5  # inches

# What is drawn over what.
_GREY_LAYER = 2
_BEST_LINE_LAYER = 20
_MARKER_LAYER = 25

_one_at_a_time = threading.Lock()  # Matplotlib's settings and font cache are global


class _Stroke(TypedDict):
    """Matplotlib's keywords for the look of a line."""

    color: str
    linestyle: LineStyleType
    linewidth: float


class _Marker(TypedDict):
    """Matplotlib's keywords for the look of a marker."""

    marker: str
    markersize: float
    markerfacecolor: str
    markeredgewidth: float


@contextmanager
def _styled() -> Iterator[None]:
    """Have Matplotlib use our style, in one thread at a time."""
    with _one_at_a_time, matplotlib.rc_context(STYLE), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph")  # a label has a character that the font lacks
        yield


class _StyledFigure(Figure):
    """A figure that keeps our style when it is saved, and shows in a notebook without pyplot."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        """Save the figure as Matplotlib does, in our style."""
        with _styled():
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=_NOTEBOOK_DPI)
        return picture.getvalue()


@contextmanager
def styled_figure(width: float, height: float) -> Iterator[Figure]:
    """Yield a new figure of this size in inches, to be drawn in our style."""
    with _styled():
        yield _StyledFigure(figsize=(width, height), layout="constrained")


def profile_picture(
    drawing: Drawing, x_label: str, y_label: str, file_format: str, look: Look = USUAL_LOOK
) -> bytes:
    """Return the drawing as a file in one of Matplotlib's formats, such as `pdf` or `svg`."""
    figure = profile_figure(drawing, x_label, y_label, look)
    metadata = {"Date": None} if file_format == "svg" else None
    picture = io.BytesIO()
    figure.savefig(picture, format=file_format, dpi=_PRINT_DPI, metadata=metadata)
    return picture.getvalue()


def profile_figure(drawing: Drawing, x_label: str, y_label: str, look: Look = USUAL_LOOK) -> Figure:
    """Return the drawing as a figure, which its owner may change and save."""
    with styled_figure(look.width, look.height) as figure:
        axes = figure.subplots()
        legend = _draw_lines(axes, drawing, look)
        _draw_axes(axes, drawing, _wrapped(x_label, look.width), y_label)
        if drawing.notes:
            add_notes(figure, drawing.notes, look)
        if legend:
            add_legend(figure, axes, legend, drawing, look)
        else:
            axes.text(0.5, 0.5, "No problem is finished yet", ha="center", transform=axes.transAxes)
    return figure


def _draw_lines(axes: Axes, drawing: Drawing, look: Look) -> list[Entry]:
    """Draw all lines, and return a sample and a label for each entry of the legend."""
    legend = []
    for line in drawing.lines:
        if line.rank is None:
            axes.step(
                line.x, line.y, where="post", color=GREY, linewidth=_GREY_WIDTH, zorder=_GREY_LAYER
            )
        else:
            sample = _draw_highlighted(axes, drawing, line, line.rank, look.is_coloured)
            legend.append(Entry(sample, _shortened(line.label)))
    if drawing.others:
        legend.append(Entry(Line2D([], [], color=GREY, linewidth=_GREY_WIDTH), drawing.others))
    return legend


def _draw_highlighted(
    axes: Axes, drawing: Drawing, line: Line, rank: int, is_coloured: bool
) -> Line2D:
    """Draw a line that is not grey, with its band, and return its sample for the legend."""
    colour = COLOURS[rank if is_coloured else BLACK]
    stroke = _Stroke(color=colour, linestyle=DASHES[rank], linewidth=1.6 if is_coloured else 1.1)
    if line.band:
        low, high = line.band
        opacity = 0.15 if is_coloured else 0.07
        axes.fill_between(line.x, low, high, step="post", color=colour, alpha=opacity, lw=0)
    axes.step(line.x, line.y, where="post", zorder=_BEST_LINE_LAYER - rank, **stroke)
    if is_coloured:
        return Line2D([], [], **stroke)

    # Without colour, staggered markers tell the lines apart.
    marker = _Marker(
        marker=MARKERS[rank], markersize=4, markerfacecolor="white", markeredgewidth=0.8
    )
    xs, ys = np.transpose(drawing.marker_points(line))
    no_stroke = stroke | {"linestyle": ""}
    axes.plot(xs, ys, zorder=_MARKER_LAYER, **no_stroke, **marker)
    return Line2D([], [], **stroke, **marker)


def _draw_axes(axes: Axes, drawing: Drawing, x_label: str, y_label: str) -> None:
    axes.set(xscale="log", xlim=(drawing.start, drawing.end), ylim=(0, Y_AXIS_END))
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.set_xticks(round_ticks(drawing.start, drawing.end))
    axes.xaxis.set_major_formatter(lambda tick, _: rounded(tick, digits=6))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.grid(color="#EEEEEE", linewidth=0.6)


def _wrapped(title: str, inches: float) -> str:
    """Break the horizontal axis's title into lines that fit a figure of this width."""
    return textwrap.fill(title, int(_TITLE_LETTERS_PER_INCH * (inches - _TITLE_MARGIN)))


def _shortened(label: str) -> str:
    """Cut the middle out of a long label, since its end may say that it is the defaults."""
    if len(label) <= LONGEST_LABEL:
        return label
    half = LONGEST_LABEL // 2
    return f"{label[: half - 1]}…{label[-half:]}"

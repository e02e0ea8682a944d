"""Places the legend and the notes of a Matplotlib figure where they cover no curve."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D

from an2c.analysis.curve_styles import Drawing, Look

LEAST_PLOT_HEIGHT = 1.5
"""The inches kept for the axes and their titles. Rather than leave less, a figure grows."""

_NARROW_FIGURE = 4  # inches
_LEFT_MARGIN = 0.75  # inches, for the vertical axis's title and ticks
_POINTS_PER_INCH = 72
_LETTER_WIDTH = 0.62  # of the font's size, with some to spare
_HANDLE_LENGTH = 3  # in the font's size
_HANDLE_ROOM = 5  # the same, with the padding on both sides
_NOTE_SIZE = 6.5  # points
_MOST_COLUMNS = 4
_CLEARANCE = 0.02  # of the axes' height, between a legend and any curve
_LEGEND_LAYER = 30


class Entry(NamedTuple):
    """One line of a legend."""

    sample: Line2D
    label: str


def add_notes(figure: Figure, notes: Sequence[str], look: Look) -> None:
    """Write the notes in small type below the axes."""
    letters = int(look.width * _POINTS_PER_INCH / (_LETTER_WIDTH * _NOTE_SIZE))
    text = textwrap.fill(" ".join(notes), letters)
    figure.supxlabel(text, x=0.01, ha="left", fontsize=_NOTE_SIZE)
    _make_room(figure)


def add_legend(
    figure: Figure, axes: Axes, entries: Sequence[Entry], drawing: Drawing, look: Look
) -> None:
    """Put the legend in the lower right corner if that is empty, and else above the axes."""
    size = 8 if look.width > _NARROW_FIGURE else 6.5
    room = (look.width - _LEFT_MARGIN) * _POINTS_PER_INCH / size - _HANDLE_ROOM
    samples = [entry.sample for entry in entries]
    labels = [textwrap.fill(entry.label, int(room / _LETTER_WIDTH)) for entry in entries]
    options = {"fontsize": size, "handlelength": _HANDLE_LENGTH}

    legend = axes.legend(samples, labels, loc="lower right", **options)
    legend.set(zorder=_LEGEND_LAYER, in_layout=False)
    legend.get_frame().set_linewidth(0)
    figure.draw_without_rendering()
    if _is_clear(axes, legend, drawing):
        return

    for columns in range(min(len(entries), _MOST_COLUMNS), 0, -1):
        legend = axes.legend(
            samples,
            labels,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            borderaxespad=0.2,
            **options,
        )
        if legend.get_window_extent().width <= axes.get_window_extent().width:
            break
    _make_room(figure, legend.get_window_extent().height / figure.dpi)


def _is_clear(axes: Axes, legend: Legend, drawing: Drawing) -> bool:
    """Return whether a legend in the lower right corner is within the axes and below the curves."""
    box = legend.get_window_extent()
    left, top = axes.transData.inverted().transform((box.x0, box.y1))
    # Curves only rise, so they come nearest to the legend at its left edge.
    return bool(left >= drawing.start and top + _CLEARANCE < drawing.lowest_at(left))


def _make_room(figure: Figure, legend_height: float = 0) -> None:
    """Heighten the figure if its notes and a legend of so many inches would squeeze the plot."""
    width, height = figure.get_size_inches()
    notes = sum(text.get_window_extent().height for text in figure.texts) / figure.dpi
    figure.set_size_inches(width, max(height, LEAST_PLOT_HEIGHT + notes + legend_height))

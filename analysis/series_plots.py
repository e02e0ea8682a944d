"""Matplotlib figures with a panel for each series: of one run, or of a solver's versions."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from an2c.analysis.curve_styles import COLOURS, GREY
from an2c.analysis.plots import styled_figure
from an2c.analysis.profiles import Array

BLUE, VERMILION, *_ = COLOURS

PANEL_WIDTH = 3.4  # inches
PANEL_HEIGHT = 2.3

LEAST_LOG_SPAN = 100
"""A series is drawn on a logarithmic axis if its values differ by this factor."""

MOST_NAMED = 14
MOST_MARKED = 60


def history_figure(series: Mapping[str, Sequence[float]], x_label: str, title: str) -> Figure:
    """Return a panel for each series, by its title. Item k is drawn at k, unless it is NaN."""
    columns = min(2, len(series))
    rows = math.ceil(len(series) / columns)
    with styled_figure(PANEL_WIDTH * columns, PANEL_HEIGHT * rows + 0.3) as figure:
        figure.suptitle(title)
        for place, (name, values) in enumerate(series.items(), 1):
            axes = figure.add_subplot(rows, columns, place)
            known = np.flatnonzero(np.isfinite(values))
            shown = np.asarray(values, dtype=float)[known]
            axes.plot(known, shown, color=BLUE, marker="." if len(known) <= MOST_MARKED else "")
            axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
            axes.set(title=name, xlabel=x_label)
            _finish(axes, shown)
    return figure


def versions_figure(
    names: Sequence[str], series: Mapping[str, Sequence[float]], worse: Collection[int], title: str
) -> Figure:
    """Return a panel for each series over the versions with these names, marking the `worse`."""
    places = range(len(names))
    marked = sorted(worse)
    with styled_figure(2 * PANEL_WIDTH, PANEL_HEIGHT * len(series)) as figure:
        figure.suptitle(title)
        panels = figure.subplots(len(series), sharex=True, squeeze=False)[:, 0]
        for axes, (name, values) in zip(panels, series.items(), strict=True):
            axes.plot(places, values, color=GREY, marker="o", mfc=BLUE, mec=BLUE)
            heights = [values[place] for place in marked]
            label = "significantly worse than before"
            axes.plot(marked, heights, "D", color=VERMILION, markersize=8, label=label)
            axes.set(ylabel=name)
            _finish(axes, np.asarray(values, dtype=float))
        named = places[:: -(1 + (len(names) - 1) // MOST_NAMED)] if names else places
        panels[-1].set_xticks(named, [names[place] for place in named], rotation=30, ha="right")
        if marked:
            panels[0].legend(frameon=False)
    return figure


def _finish(axes: Axes, values: Array) -> None:
    """Add a grid, and a logarithmic scale if the values call for one."""
    positive = values[values > 0]
    if positive.size and values.min() >= 0 and positive.max() >= LEAST_LOG_SPAN * positive.min():
        axes.set_yscale("log", nonpositive="mask")
    axes.grid(color="#EEEEEE", linewidth=0.6)

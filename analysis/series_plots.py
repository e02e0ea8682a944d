"""Matplotlib figures with a panel for each series: of one run, or of a solver's versions."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from an2c.analysis.curve_styles import COLOURS, GREY
from an2c.analysis.plots import styled_figure
from an2c.analysis.profiles import Array

BLUE, VERMILION, *_ = COLOURS
GRID = "#EEEEEE"

PANEL_WIDTH = 3.4  # inches
PANEL_HEIGHT = 2.3

LEAST_LOG_SPAN = 100
"""A series is drawn on a logarithmic axis if its values differ by this factor."""

MOST_NAMED = 14
MOST_MARKED = 60


class ScoredVersion(NamedTuple):
    """What a plot shows of one version of a solver."""

    name: str
    mean: float
    solved_percent: float
    is_worse: bool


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


def versions_figure(versions: Sequence[ScoredVersion], cost: str, title: str) -> Figure:
    """Return the mean of a `cost` and the share solved, over some versions."""
    places = range(len(versions))
    means = np.array([version.mean for version in versions])
    worse = [place for place in places if versions[place].is_worse]
    with styled_figure(2 * PANEL_WIDTH, 2 * PANEL_HEIGHT) as figure:
        figure.suptitle(title)
        upper, lower = figure.subplots(2, sharex=True)
        upper.plot(places, means, color=GREY, marker="o", mfc=BLUE, mec=BLUE)
        upper.set(ylabel=f"mean {cost}")
        if worse:
            label = "significantly worse than before"
            upper.plot(worse, means[worse], "D", color=VERMILION, markersize=8, label=label)
            upper.legend()
        _finish(upper, means)

        solved = [version.solved_percent for version in versions]
        lower.plot(places, solved, color=GREY, marker="o", mfc=BLUE, mec=BLUE)
        lower.set(ylabel="solved (%)", ylim=(-5, 105))
        lower.grid(color=GRID, linewidth=0.6)
        named = places[:: -max(1, math.ceil(len(versions) / MOST_NAMED))]
        lower.set_xticks(named, [versions[place].name for place in named], rotation=30, ha="right")
    return figure


def _finish(axes: Axes, values: Array) -> None:
    """Add a grid, and a logarithmic scale if the values call for one."""
    positive = values[values > 0]
    if positive.size and values.min() >= 0 and positive.max() >= LEAST_LOG_SPAN * positive.min():
        axes.set_yscale("log", nonpositive="mask")
        axes.yaxis.set_major_formatter("{x:g}")  # the usual labels are TeX, which our style ignores
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.grid(color=GRID, linewidth=0.6)

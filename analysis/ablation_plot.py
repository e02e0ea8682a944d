"""An ablation as a Matplotlib figure."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from an2c.analysis.curve_styles import COLOURS
from an2c.analysis.plots import styled_figure

_WIDTH = 6.0  # inches, as are the next two
_HEIGHT_OF_A_ROW = 0.3
_HEIGHT_OF_THE_AXIS = 0.9


def ablation_figure(steps: Sequence[str], means: Sequence[float | None], cost: str) -> Figure:
    """Return a row for each step, with its mean cost. A step that has none is marked as not run."""
    rows = range(len(steps))
    names = [
        f"{step} (not run)" if mean is None else step
        for step, mean in zip(steps, means, strict=True)
    ]
    height = _HEIGHT_OF_THE_AXIS + _HEIGHT_OF_A_ROW * len(steps)
    with styled_figure(_WIDTH, height) as figure:
        axes = figure.subplots()
        known = [math.nan if mean is None else mean for mean in means]
        axes.plot(known, rows, marker="o", color=COLOURS[0])
        axes.set_yticks(rows, names)
        axes.set(xlabel=f"mean {cost}", ylim=(len(steps) - 0.5, -0.5))
        axes.grid(color="#EEEEEE", linewidth=0.6)
    return figure

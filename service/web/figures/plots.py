"""What all plots are made of: axes, a legend, and text that is safe to give to Plotly."""

import html
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from an2c.analysis.curve_styles import COLOURS, round_ticks
from an2c.model.values import JsonObject, Setting
from an2c.service.words import value_in_words

BLUE, VERMILION, GREEN, PURPLE, ORANGE, SKY_BLUE, WINE, BLACK = COLOURS

DASHES = ("solid", "dash", "dashdot", "dot", "longdashdot", "solid", "dot", "longdash")
"""A dash pattern for each of `COLOURS`, so that colour is not all that tells lines apart."""

LEAST_LOG_SPAN = 1.5
"""A logarithmic axis needs its largest value to be so many times its smallest."""

TICK_SLACK = 1.001
"""A tick may lie outside the values by this factor, so that rounding does not lose one."""


@dataclass(frozen=True)
class LegendEntry:
    """A button under a plot, which names some of its traces and hides or shows them."""

    label: str

    traces: list[int]
    """The indices of those traces in the figure's data."""

    colour: str

    sample: str = "solid"
    """What is drawn beside the label: one of `DASHES`, or the marker x, circle or diamond."""

    members: Sequence[str] = ()
    """The configurations that share this one curve."""


@dataclass(frozen=True)
class Plot:
    """A Plotly figure and its legend.

    The page draws the legend itself, so that it wraps on a phone and takes the keyboard.
    """

    figure: JsonObject
    legend: Sequence[LegendEntry]


def make_plot(
    traces: list[JsonObject], layout: JsonObject, legend: Sequence[LegendEntry] = ()
) -> Plot:
    """Return a plot of these traces, with the margins and the font that all plots share."""
    shared_layout = {
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "hovermode": "closest",
        "showlegend": False,
    }
    return Plot({"data": traces, "layout": shared_layout | layout}, legend)


def plot_text(value: Setting) -> str:
    """Return a label or a value as text for a figure. It is escaped, since Plotly reads HTML."""
    return html.escape(value_in_words(value), quote=False)


def axis(title: str) -> JsonObject:
    """Return a linear axis in the pages' style."""
    return {
        "title": {"text": plot_text(title), "font": {"size": 13}, "standoff": 8},
        "ticks": "outside",
        "tickcolor": "#ffffff",
        "gridcolor": "#eceff3",
        "zeroline": False,
        "exponentformat": "power",  # Plotly's own would write 0.00002 as 20μ
        "minexponent": 5,
        "automargin": True,
    }


def log_axis(title: str, values: Iterable[float | None]) -> JsonObject:
    """Return a logarithmic axis for these values, or a linear one if they do not suit that.

    They suit it if those above zero differ enough. The ticks are ours, since Plotly's overprint.
    """
    positive = [value for value in values if value is not None and 0 < value < math.inf]
    if not positive or max(positive) < LEAST_LOG_SPAN * min(positive):
        return axis(title) | {"range": None}
    ticks = round_ticks(min(positive) / TICK_SLACK, max(positive) * TICK_SLACK)
    return axis(title) | {
        "type": "log",
        "tickvals": ticks,
        "ticktext": [plot_text(tick) for tick in ticks],
    }

"""What all figures share."""

import html
import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from an2c.analysis.curve_styles import round_ticks
from an2c.service.planning.grids import shown

Json = dict[str, Any]

DASHES = ("solid", "dash", "dashdot", "dot", "longdashdot", "longdash", "solid")


class Plot(NamedTuple):
    figure: Json
    legend: list[Json]  # the page draws it, so that it wraps on a phone and takes the keyboard


def text(value: Any) -> str:
    return html.escape("unset" if value is None else shown(value), quote=False)


def entry(label: str, traces: Iterable[int], colour: str, sample: str = "solid") -> Json:
    """Of a legend. `sample` is a dash or a marker, and `traces` are those that it switches."""
    return {"label": label, "members": [], "traces": list(traces), "color": colour, "dash": sample}


def axis(title: str, **more: Any) -> Json:
    return {
        "title": {"text": text(title), "font": {"size": 13}, "standoff": 8},
        "ticks": "outside",
        "tickcolor": "#ffffff",
        "gridcolor": "#eceff3",
        "zeroline": False,
        "automargin": True,
        **more,
    }


def log_axis(title: str, values: Iterable[float | None], **more: Any) -> Json:
    """With our own ticks, since Plotly's overprint. It is linear if no value is above zero."""
    positive = [value for value in values if value is not None and 0 < value < math.inf]
    if not positive or max(positive) < 1.5 * min(positive):
        return axis(title, exponentformat="e") | more | {"range": None}
    ticks = round_ticks(min(positive) / 1.001, max(positive) * 1.001)
    return axis(title, type="log", tickvals=ticks, ticktext=[shown(t) for t in ticks], **more)


def plot(data: list[Json], legend: Iterable[Json] = (), **layout: Any) -> Plot:
    base = {
        "margin": {"l": 10, "r": 14, "t": 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1c2430"},
        "hovermode": "closest",
        "showlegend": False,
    }
    return Plot({"data": data, "layout": base | layout}, list(legend))

"""Draws a profile: the best curves in colour, over the others in grey."""

import math

from an2c.analysis.curve_styles import COLOURS, GREY, Drawing, Line, round_ticks
from an2c.model.values import JsonObject
from an2c.service.results.profile import drawing
from an2c.service.schemas.analyses import Profile
from an2c.service.web.figures.plots import DASHES, LegendEntry, Plot, axis, make_plot, plot_text

BAND_OPACITY = 0.15


def profile_plot(report: Profile, configurations: int) -> Plot:
    """Return the plot of a profile, which may have curves for only some of the `configurations`."""
    arranged, x_title, y_title = drawing(report)
    traces = [
        _curve(line, {"color": GREY, "width": 1}) for line in arranged.lines if line.rank is None
    ]
    legend = []
    if traces:
        label = _grey_label(arranged, len(report.curves), configurations)
        legend.append(LegendEntry(label, list(range(len(traces))), GREY))

    # The best is drawn last, so that it lies on top, and it comes first in the legend.
    for line in reversed(arranged.lines):
        if line.rank is None:
            continue
        colour = COLOURS[line.rank]
        dash = DASHES[line.rank]
        first_trace = len(traces)
        traces += _band(line, colour)
        traces.append(_curve(line, {"color": colour, "dash": dash, "width": 2.2}))
        own_traces = list(range(first_trace, len(traces)))
        legend.insert(0, LegendEntry(line.label, own_traces, colour, dash, line.members))

    x_axis = axis(x_title) | {
        "type": "log",
        "range": [math.log10(arranged.start), math.log10(arranged.end)],
        "tickvals": round_ticks(arranged.start, arranged.end),
    }
    y_axis = axis(y_title) | {"range": [0, 1.01]}
    return make_plot(traces, {"xaxis": x_axis, "yaxis": y_axis}, legend)


def _grey_label(arranged: Drawing, curves: int, configurations: int) -> str:
    """Return the legend's words for the grey curves, which may be a sample of the rest."""
    if curves >= configurations:
        return arranged.others or ""
    in_colour = sum(len(line.members) for line in arranged.lines if line.rank is not None)
    return f"a sample of the {configurations - in_colour:,} others"


def _curve(line: Line, style: JsonObject) -> JsonObject:
    """Return the trace of one step function."""
    return {
        "x": [round(x, 9) for x in line.x],
        "y": [round(y, 5) for y in line.y],
        "mode": "lines",
        "line": style | {"shape": "hv"},
        # Plotly would take `%{` in a label for the start of a template's field.
        "meta": plot_text(line.label).replace("%{", "%&#123;"),
        "hovertemplate": "%{meta}<br>%{y:.1%} at %{x:,.3~r}<extra></extra>",
    }


def _band(line: Line, colour: str) -> list[JsonObject]:
    """Return the two traces between which the curves of a line's repeats lie, if it has any."""
    if not line.band:
        return []
    low, high = line.band
    edge = {"x": line.x, "mode": "lines", "line": {"width": 0, "shape": "hv"}, "hoverinfo": "skip"}
    red, green, blue = bytes.fromhex(colour.removeprefix("#"))
    fill = {"fill": "tonexty", "fillcolor": f"rgba({red}, {green}, {blue}, {BAND_OPACITY})"}
    return [{**edge, "y": low}, {**edge, "y": high, **fill}]

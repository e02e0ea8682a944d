"""Draws a solver's scores across its versions."""

from collections.abc import Sequence

from an2c.analysis.curve_styles import GREY
from an2c.model.values import JsonObject
from an2c.service.schemas.versions import Version, Versions
from an2c.service.web.figures.plots import (
    BLUE,
    VERMILION,
    LegendEntry,
    Plot,
    axis,
    log_axis,
    make_plot,
    plot_text,
)
from an2c.service.words import cost_in_words

MOST_NAMED = 12


def version_plots(report: Versions) -> dict[str, Plot]:
    """Return the plots of the mean cost and of the share solved, by their titles."""
    if not report.items:
        return {}
    means = [item.mean for item in report.items]
    worse = [place for place, item in enumerate(report.items) if item.change == "worse"]
    solved = [item.solved_percent for item in report.items]
    return {
        f"Mean {cost_in_words(report.metric)}": _plot(
            report.items, means, log_axis("", means), worse
        ),
        "Solved, in per cent": _plot(report.items, solved, axis("") | {"range": [-5, 105]}, []),
    }


def _plot(
    items: Sequence[Version], values: list[float], y_axis: JsonObject, worse: list[int]
) -> Plot:
    """Return a line through one value of each version, with those at the places `worse` marked."""
    places = list(range(len(items)))
    names = [plot_text(item.name) for item in items]

    def points(shown: list[int], marker: JsonObject) -> JsonObject:
        return {
            "x": shown,
            "y": [values[place] for place in shown],
            "text": [names[place] for place in shown],
            "customdata": [f"/sweeps/{items[place].sweep_id}" for place in shown],
            "hovertemplate": "%{text}<br>%{y:.4~g}<extra></extra>",
            "mode": "markers",
            "marker": marker,
        }

    line = {"mode": "lines+markers", "line": {"color": GREY}}
    traces = [points(places, {"color": BLUE, "size": 8}) | line]
    legend = []
    if worse:
        traces.append(points(worse, {"color": VERMILION, "size": 13, "symbol": "diamond"}))
        legend.append(LegendEntry("significantly worse than before", [1], VERMILION, "diamond"))
    named = places[:: -(1 + (len(places) - 1) // MOST_NAMED)]
    x_axis = axis("version") | {
        "range": [-0.5, len(places) - 0.5],
        "tickvals": named,
        "ticktext": [names[place] for place in named],
    }
    return make_plot(traces, {"xaxis": x_axis, "yaxis": y_axis}, legend)

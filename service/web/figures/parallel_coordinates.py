"""Draws each trial as a line through its parameters and its score.

The lines are plain ones, since Plotly's own parallel coordinates need WebGL and `eval`.
"""

from collections.abc import Sequence

from an2c.model.values import JsonObject
from an2c.service.schemas.analyses import Trial
from an2c.service.web.figures.plots import BLACK, LegendEntry, Plot, axis, make_plot, plot_text
from an2c.service.web.figures.scales import ValueScale, scale_of
from an2c.service.web.figures.trial_groups import DROPPED, TrialGroup, TrialStyle

LABEL_SHIFTS = {0.0: -10, 1.0: 10}
"""The pixels by which a label at the bottom or the top of a column moves clear of the lines."""


def parallel_plot(
    trials: Sequence[Trial], groups: Sequence[TrialGroup], parameters: Sequence[ValueScale]
) -> Plot:
    """Return a column for each parameter and one for the score, with lines for the `groups`."""
    score = scale_of("score", [_rounded_score(trial) for trial in trials], "log")
    columns = [*parameters, score]
    traces = [_lines(group, parameters, score) for group in groups]
    legend = [
        LegendEntry(group.style.label, [index], group.style.colour, _dash(group.style))
        for index, group in enumerate(groups)
    ]
    x_axis = axis("") | {
        "tickvals": list(range(len(columns))),
        "ticktext": [plot_text(column.name) for column in columns],
        "range": [-0.25, len(columns) - 0.75],
        "gridcolor": "#5a6575",
    }
    layout = {
        "xaxis": x_axis,
        "yaxis": {"visible": False, "range": [-0.1, 1.1]},
        "annotations": _value_labels(columns),
    }
    return make_plot(traces, layout, legend[::-1])


def _rounded_score(trial: Trial) -> float:
    """Return the score to four digits, since the least and the greatest are printed."""
    return float(f"{trial.score:.4g}")


def _dash(style: TrialStyle) -> str:
    return "dash" if style.colour == BLACK else "solid"


def _opacity(style: TrialStyle) -> float:
    if style.stands_out:
        return 1
    return 0.35 if style is DROPPED else 0.6


def _lines(group: TrialGroup, parameters: Sequence[ValueScale], score: ValueScale) -> JsonObject:
    """Return the lines of a group as one trace, in which None parts each line from the next."""
    across = [*range(len(parameters) + 1), None]
    heights: list[float | None] = []
    labels = []
    for trial in group.trials:
        for scale in parameters:
            is_active = scale.name in trial.parameters  # if not, the line breaks off
            heights.append(
                round(scale.share(trial.parameters[scale.name]), 4) if is_active else None
            )
        heights += [round(score.share(_rounded_score(trial)), 4), None]
        labels += [plot_text(trial.config)] * len(across)
    style = group.style
    width = 2.6 if style.stands_out else 1
    return {
        "x": across * len(group.trials),
        "y": heights,
        "text": labels,
        "hoverinfo": "text",
        "mode": "lines",
        "opacity": _opacity(style),
        "line": {"color": style.colour, "width": width, "dash": _dash(style)},
    }


def _value_labels(columns: Sequence[ValueScale]) -> list[JsonObject]:
    """Return annotations that name some values on each column, in place of an axis."""
    labels = []
    for index, column in enumerate(columns):
        for value in column.landmarks():
            height = column.share(value)
            label = {
                "x": index,
                "y": height,
                "yshift": LABEL_SHIFTS.get(height, 0),
                "text": plot_text(value),
                "showarrow": False,
                "bgcolor": "rgba(255, 255, 255, 0.85)",
            }
            labels.append(label)
    return labels

"""Draws how one run converged, or several runs over each other."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from an2c.analysis.curve_styles import BLACK, COLOURS, GREY, MOST_COLOURED
from an2c.model.values import JsonObject
from an2c.service.schemas.responses import History
from an2c.service.web.figures.plots import (
    BLUE,
    DASHES,
    GREEN,
    ORANGE,
    PURPLE,
    VERMILION,
    LegendEntry,
    Plot,
    axis,
    log_axis,
    make_plot,
)

MOST_POINTS = 5000

FEW_ITERATIONS = 6
"""With fewer, Plotly would put ticks between the iterations."""

LEAST_RECORDED_SPAN = 100

LEAST_RHO = -1
MOST_RHO = 3

LEAST_VIOLATION = 1e-16

REJECTED = "rejected"


class StepMarker(NamedTuple):
    """How the steps with one outcome are marked on the curve of the gradient's norm."""

    outcome: str
    """The kind of an accepted step, or `REJECTED`."""

    label: str
    colour: str
    symbol: str = "circle"


STEP_MARKERS = (
    StepMarker("regularised", "regularised step", BLUE),
    StepMarker("newton", "newton step", VERMILION),
    StepMarker("subproblem", "subproblem step", GREEN),
    StepMarker("curvature", "curvature step", PURPLE),
    StepMarker("second_order", "second-order step", ORANGE),
    StepMarker(REJECTED, "rejected", "#555555", "x"),
)


class LabelledHistory(NamedTuple):
    """A run's history with the label of its configuration."""

    label: str
    history: History

    is_defaults: bool = False
    """Whether it has the defaults of a solver that is shown at other values too."""


def history_plots(history: History) -> dict[str, Plot]:
    """Return the plots of one run by their titles. Those of σ and ρ need a solver that has them."""
    iterations = _drawn_iterations(history)
    objective = _line(history.f, iterations)
    plots = {_optimality_title(history): _gradient_plot(history, iterations)}
    if history.violation:
        plots |= _violation_plot([_line(history.violation, iterations)])
    plots["Objective"] = _against_iterations([objective], is_log=_suits_log_axis(history))
    if any(history.sigma):
        plots["Regularisation σ"] = _against_iterations([_line(history.sigma, iterations)])
        plots["Ratio ρ, clipped to [−1, 3]"] = _ratio_plot(history, iterations)
    for name, values in history.recorded.items():
        plots[f"Recorded {name}"] = _recorded_plot([_recorded_line(values)], [history])
    return plots


def overlaid_plots(runs: Sequence[LabelledHistory]) -> dict[str, Plot]:
    """Return plots with a line for each run, by their titles. They take `MOST_COLOURED` runs."""
    gradient_norms = []
    objectives = []
    violations = []
    legend = []
    defaults = next((index for index, run in enumerate(runs) if run.is_defaults), None)
    others = iter(range(MOST_COLOURED))
    for index, (label, history, _) in enumerate(runs):
        iterations = _drawn_iterations(history)
        rank = BLACK if index == defaults else next(others)
        style = {"line": {"color": COLOURS[rank], "dash": DASHES[rank]}}
        gradient_norms.append(_line(history.gradient_norm, iterations) | style)
        objectives.append(_line(history.f, iterations) | style)
        violations.append(_line(history.violation or [None] * len(history.f), iterations) | style)
        words = f"{label} (defaults)" if index == defaults else label
        legend.append(LegendEntry(words, [index], COLOURS[rank], DASHES[rank]))
    is_log = all(_suits_log_axis(run.history) for run in runs)
    histories = [run.history for run in runs]
    plots = {_optimality_title(histories[0]): _against_iterations(gradient_norms, legend)}
    if any(history.violation for history in histories):
        plots |= _violation_plot(violations, legend)
    plots["Objective"] = _against_iterations(objectives, legend, is_log)
    for name in dict.fromkeys(name for history in histories for name in history.recorded):
        lines = [
            _recorded_line(history.recorded.get(name, [None])) | {"line": styled["line"]}
            for history, styled in zip(histories, objectives, strict=True)
        ]
        plots[f"Recorded {name}"] = _recorded_plot(lines, histories, legend)
    return plots


def _optimality_title(history: History) -> str:
    return "Stationarity and complementarity" if history.violation else "Gradient norm"


def _violation_plot(lines: list[JsonObject], legend: Sequence[LegendEntry] = ()) -> dict[str, Plot]:
    """Return the violation's plot by its title. Its logarithmic axis has 0 drawn at the foot."""
    floored = [
        line | {"y": [None if y is None else max(y, LEAST_VIOLATION) for y in line["y"]]}
        for line in lines
    ]
    remark = "" if floored == lines else f", drawn at {LEAST_VIOLATION:g} where it is less"
    return {f"Constraint violation{remark}": _against_iterations(floored, legend)}


def _recorded_line(values: Sequence[float | None]) -> JsonObject:
    """Return a trace through the values that a solver recorded, or an even sample of many."""
    known = [k for k, value in enumerate(values) if value is not None] or [0]
    drawn = known[:: -(1 + len(known) // MOST_POINTS)][::-1]
    line = _line(values, drawn)
    return line if len(drawn) >= FEW_ITERATIONS else line | {"mode": "lines+markers"}


def _recorded_plot(
    lines: list[JsonObject], histories: Sequence[History], legend: Sequence[LegendEntry] = ()
) -> Plot:
    """Return a plot of recorded values, which is logarithmic if they are positive and far apart."""
    values = [y for line in lines for y in line["y"] if y is not None]
    is_log = bool(values) and 0 < LEAST_RECORDED_SPAN * min(values) <= max(values)
    calls_back = any(len(history.f) > 1 for history in histories)
    return _against_iterations(lines, legend, is_log, "iteration" if calls_back else "call")


def _gradient_plot(history: History, iterations: list[int]) -> Plot:
    """Return the gradient's norm as a grey line, with a marker for each step's outcome."""
    outcomes = [
        REJECTED if accepted is False else kind
        for kind, accepted in zip(history.kind, history.accepted, strict=True)
    ]
    traces = [_line(history.gradient_norm, iterations) | {"line": {"color": GREY}}]
    legend = []
    for step in STEP_MARKERS:
        marked = [k for k in iterations if outcomes[k] == step.outcome]
        if marked:
            legend.append(LegendEntry(step.label, [len(traces)], step.colour, step.symbol))
            marker = {"color": step.colour, "size": 7, "symbol": step.symbol}
            traces.append(_points(history.gradient_norm, marked, marker))
    return _against_iterations(traces, legend)


def _ratio_plot(history: History, iterations: list[int]) -> Plot:
    clipped = [None if rho is None else min(max(rho, LEAST_RHO), MOST_RHO) for rho in history.rho]
    points = _points(clipped, iterations, {"color": BLUE, "size": 5})
    return _against_iterations([points], is_log=False)


def _drawn_iterations(history: History) -> list[int]:
    """Return the iterations to draw: all, or an even sample of a long run's, with its last."""
    last = len(history.f) - 1
    stride = 1 + last // MOST_POINTS
    return [*range(0, last, stride), last]


def _suits_log_axis(history: History) -> bool:
    """Return whether f is never negative. A last value of exactly zero is then left off."""
    return all(f is not None and f >= 0 for f in history.f)


def _finite_or_none(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _line(values: Sequence[float | None], iterations: list[int]) -> JsonObject:
    """Return a trace through the values at these iterations, with gaps where none is finite."""
    return {
        "x": iterations,
        "y": [_finite_or_none(values[k]) for k in iterations],
        "mode": "lines",
        "hoverinfo": "x+y",
        "line": {"color": BLUE},
    }


def _points(
    values: Sequence[float | None], iterations: list[int], marker: JsonObject
) -> JsonObject:
    return _line(values, iterations) | {"mode": "markers", "marker": marker}


def _against_iterations(
    traces: list[JsonObject],
    legend: Sequence[LegendEntry] = (),
    is_log: bool = True,
    across: str = "iteration",
) -> Plot:
    """Return a plot of these traces, with the iterations across."""
    x_axis = axis(across)
    if max(trace["x"][-1] for trace in traces) < FEW_ITERATIONS:
        x_axis["dtick"] = 1
    y_axis = log_axis("", (y for trace in traces for y in trace["y"])) if is_log else axis("")
    return make_plot(traces, {"xaxis": x_axis, "yaxis": y_axis}, legend)

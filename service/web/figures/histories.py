"""How one run converged, or several."""

import math
from typing import Any

from an2c.analysis.curve_styles import COLOURS, GREY
from an2c.service.schemas.responses import History
from an2c.service.web.figures.base import DASHES, Json, Plot, axis, entry, log_axis, plot

MOST_POINTS = 5000
KINDS = ("regularised", "newton", "subproblem", "curvature", "second_order")


def _steps(history: History) -> list[int]:
    """A long run is thinned, keeping its last iteration."""
    last = len(history.f) - 1
    return sorted({*range(0, last, 1 + last // MOST_POINTS), last})


def _trace(values: list[Any], at: list[int], **style: Any) -> Json:
    finite = [v if (v := values[k]) is not None and math.isfinite(v) else None for k in at]
    return {
        "x": at,
        "y": finite,
        "mode": "lines",
        "hoverinfo": "x+y",
        "line": {"color": COLOURS[0]},
    } | style


def _plot(data: list[Json], legend: list[Json], is_log: bool = True) -> Plot:
    values, last = [y for trace in data for y in trace["y"]], max(t["x"][-1] for t in data)
    y = log_axis("", values) if is_log else axis("", exponentformat="e")
    return plot(data, legend, xaxis=axis("iteration", **{"dtick": 1} if last < 6 else {}), yaxis=y)


def _is_positive(*histories: History) -> bool:
    """Whether f suits a logarithmic axis. A last value of exactly zero is then left off."""
    return all(f is not None and f >= 0 for history in histories for f in history.f)


def history_plots(history: History) -> dict[str, Plot]:
    """By title."""
    steps = _steps(history)
    data, legend = [_trace(history.gradient_norm, steps, line={"color": GREY})], []
    marks = [
        (f"{kind.replace('_', '-')} step", kind, colour)
        for kind, colour in zip(KINDS, COLOURS, strict=False)
    ]
    outcome = [
        "rejected" if ok is False else kind
        for kind, ok in zip(history.kind, history.accepted, strict=True)
    ]
    for label, kind, colour in [*marks, ("rejected", "rejected", "#555555")]:
        if at := [k for k in steps if outcome[k] == kind]:
            symbol = "x" if kind == "rejected" else "circle"
            legend.append(entry(label, [len(data)], colour, symbol))
            marker = {"color": colour, "size": 7, "symbol": symbol}
            data.append(_trace(history.gradient_norm, at, mode="markers", marker=marker))
    plots = {
        "Gradient norm": _plot(data, legend),
        "Objective": _plot([_trace(history.f, steps)], [], _is_positive(history)),
    }
    if any(history.sigma):
        plots["Regularisation σ"] = _plot([_trace(history.sigma, steps)], [])
        rho = [r if r is None else min(max(r, -1), 3) for r in history.rho]
        dots = _trace(rho, steps, mode="markers", marker={"color": COLOURS[0], "size": 5})
        plots["Ratio ρ, clipped to [−1, 3]"] = _plot([dots], [], is_log=False)
    return plots


def overlaid_plots(named: list[tuple[str, History]]) -> dict[str, Plot]:
    """A line for each run, of which there are no more than `COLOURS`."""
    styles = [{"color": colour, "dash": dash} for colour, dash in zip(COLOURS, DASHES, strict=True)]
    legend = [entry(label, [k], COLOURS[k], DASHES[k]) for k, (label, _) in enumerate(named)]
    histories = [history for _, history in named]

    def lines(field: str) -> list[Json]:
        return [
            _trace(getattr(h, field), _steps(h), line=styles[k]) for k, h in enumerate(histories)
        ]

    return {
        "Gradient norm": _plot(lines("gradient_norm"), legend),
        "Objective": _plot(lines("f"), legend, _is_positive(*histories)),
    }

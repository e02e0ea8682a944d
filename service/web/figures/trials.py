"""Configurations as points: a search's progress, slices, pairs and parallel coordinates."""

import math
from collections.abc import Callable, Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from an2c.analysis.curve_styles import COLOURS, GREY
from an2c.analysis.effects import effect, in_order
from an2c.service.schemas.analyses import Trial, Trials
from an2c.service.web.figures.base import Json, Plot, axis, entry, log_axis, plot, text
from an2c.service.words import cost_in_words

MOST_POINTS, MOST_LINES = 1000, 250
STYLES: dict[str, Json] = {  # drawn in this order
    "dropped early (estimated)": {
        "color": "#9aa3af",
        "symbol": "x-thin",
        "size": 6,
        "line": {"width": 1.3, "color": "#9aa3af"},
    },
    "still running (estimated)": {"color": COLOURS[6], "symbol": "circle", "size": 6},
    "run on every problem": {"color": COLOURS[0], "symbol": "circle", "size": 7, "opacity": 0.75},
    "the defaults": {"color": "#000000", "symbol": "diamond", "size": 11},
    "the best": {"color": COLOURS[1], "symbol": "circle", "size": 12},
}
DROPPED, RUNNING, WHOLE, DEFAULTS, BEST = STYLES
SAMPLES = {"x-thin": "x", "circle": "circle", "diamond": "diamond"}


class Scale:
    """Where the values of one parameter lie: on a line of numbers, or in a row of choices."""

    def __init__(self, name: str, values: list[Any], searched: Json | None) -> None:
        self.name, self.levels = name, in_order(values)
        self.is_choice = (
            not searched
            or "choices" in searched
            or not all(isinstance(v, int | float) and math.isfinite(v) for v in self.levels)
        )
        self.is_log = (
            not self.is_choice and self.levels[0] > 0 and (searched or {})["scale"] == "log"
        )
        self.places = {value: k for k, value in enumerate(self.levels)}

    def at(self, value: Any) -> Any:
        return self.places[value] if self.is_choice else value

    def share(self, value: Any) -> float:
        low, here, high = (
            math.log(v) if self.is_log else self.at(v)
            for v in (self.levels[0], value, self.levels[-1])
        )
        return float((here - low) / (high - low)) if high > low else 0.5

    def axis(self) -> Json:
        if not self.is_choice:
            return log_axis(self.name, self.levels) if self.is_log else axis(self.name)
        named = self.levels[:: 1 + len(self.levels) // 9]
        ticks = {"tickvals": [self.at(v) for v in named], "ticktext": [text(v) for v in named]}
        return axis(self.name, range=[-0.5, len(self.levels) - 0.5], **ticks)


class TrialPlots:
    """Of one variant's trials. `ranges` are a search's, and empty for a grid."""

    def __init__(self, report: Trials, items: list[Trial], ranges: Json) -> None:
        self.items, self.ranges, self.by_pi = items, ranges, report.by == "pi"
        self.title = "π" if self.by_pi else f"mean {cost_in_words(report.metric)}"
        self.whole = [trial for trial in items if not trial.estimated]
        self.best = (max if self.by_pi else min)(self.whole, key=lambda t: t.score, default=None)

    def _role(self, trial: Trial) -> str:
        if trial is self.best or trial.is_default:
            return BEST if trial is self.best else DEFAULTS
        return DROPPED if trial.standing == "dropped" else RUNNING if trial.estimated else WHOLE

    def _groups(self, most: int) -> Iterator[tuple[str, list[Trial]]]:
        """Of a crowd, an even sample."""
        for role in STYLES:
            if own := [trial for trial in self.items if self._role(trial) == role]:
                yield role, own[:: 1 + len(own) // most]

    def _scale(self, name: str) -> Scale:
        return Scale(
            name, [trial.parameters.get(name) for trial in self.items], self.ranges.get(name)
        )

    def _score_axis(self) -> Json:
        scores = [trial.score for trial in self.items]
        return axis(self.title) if self.by_pi or min(scores) <= 0 else log_axis(self.title, scores)

    def _points(
        self, x: Callable[[Trial], Any], y: Callable[[Trial], Any]
    ) -> tuple[list[Json], list[Json]]:
        data, legend = list[Json](), list[Json]()
        for role, own in self._groups(MOST_POINTS):
            marker = STYLES[role]
            legend.append(entry(role, [len(data)], marker["color"], SAMPLES[marker["symbol"]]))
            data.append(
                {
                    "x": [x(trial) for trial in own],
                    "y": [y(trial) for trial in own],
                    "text": [f"{text(trial.config)}<br>{trial.score:.4g}" for trial in own],
                    "hoverinfo": "text",
                    "mode": "markers",
                    "marker": marker,
                }
            )
        return data, legend[::-1]

    def progress(self) -> Plot:
        data, legend = self._points(lambda t: t.runs_spent, lambda t: t.score)
        end, line = self.items[-1].runs_spent, {"mode": "lines", "hoverinfo": "skip"}
        if usual := next((trial for trial in self.items if trial.is_default), None):
            legend.insert(0, entry("the defaults' score", [len(data)], "#000000", "dash"))
            style = {"color": "#000000", "dash": "dash", "width": 1.3}
            data.append(line | {"x": [0, end], "y": [usual.score] * 2, "line": style})
        if lowest := list(accumulate((trial.score for trial in self.whole), min)):
            legend.insert(0, entry("best so far", [len(data)], COLOURS[1]))
            steps = {"x": [*(t.runs_spent for t in self.whole), end], "y": [*lowest, lowest[-1]]}
            data.append(line | steps | {"line": {"color": COLOURS[1], "shape": "hv", "width": 2.2}})
        return plot(
            data, legend, xaxis=axis("runs spent", rangemode="tozero"), yaxis=self._score_axis()
        )

    def slice(self, name: str) -> Plot:
        """For a grid, with a line through the average at each value."""
        scale = self._scale(name)
        data, _ = self._points(lambda t: scale.at(t.parameters.get(name)), lambda t: t.score)
        if not self.ranges:
            levels = effect(
                [t.parameters.get(name) for t in self.items], [t.score for t in self.items]
            )
            through = {"x": [scale.at(k.value) for k in levels], "y": [k.average for k in levels]}
            data.insert(0, through | {"mode": "lines", "hoverinfo": "y", "line": {"color": GREY}})
        return plot(data, xaxis=scale.axis(), yaxis=self._score_axis())

    def pair(self, first: str, second: str) -> Plot:
        """Colour goes by rank, since a few bad scores would leave all the good ones alike."""
        x, y = self._scale(first), self._scale(second)
        data, _ = self._points(
            lambda t: x.at(t.parameters[first]), lambda t: y.at(t.parameters[second])
        )
        scores = np.sort([trial.score for trial in self.items])
        shares = [0, 0.25, 0.5, 0.75, 1]
        named = [f"{score:.3g}" for score in np.quantile(scores, shares)]
        bar = {"tickvals": shares, "ticktext": named, "thickness": 10, "outlinewidth": 0}
        for trace, (role, own) in zip(data, self._groups(MOST_POINTS), strict=True):
            if role not in (DEFAULTS, BEST):
                ranks = np.searchsorted(scores, [t.score for t in own]) / max(len(scores) - 1, 1)
                edge = {"width": 0.5, "color": "#5a6575"}
                trace["marker"] = {
                    "color": ranks.round(3).tolist(),
                    "coloraxis": "coloraxis",
                    "size": 7 if role == DROPPED else 11,
                    "line": edge,
                }
        colours = {
            "colorscale": "Cividis",
            "reversescale": True,
            "cmin": 0,
            "cmax": 1,
            "colorbar": bar,
        }
        return plot(data, xaxis=x.axis(), yaxis=y.axis(), coloraxis=colours)

    def parallel(self, names: list[str]) -> Plot:
        """Of plain lines, since Plotly's own kind needs WebGL and `eval`."""
        scores = [float(f"{trial.score:.4g}") for trial in self.items]
        scales = [*map(self._scale, names), Scale("score", scores, {"scale": "log"})]
        data, legend, notes = list[Json](), list[Json](), list[Json]()
        for role, own in self._groups(MOST_LINES):
            rows = ([*(t.parameters[name] for name in names), float(f"{t.score:.4g}")] for t in own)
            ys = [
                y
                for row in rows
                for y in (*(round(s.share(v), 4) for s, v in zip(scales, row, strict=True)), None)
            ]
            is_marked, colour = role in (DEFAULTS, BEST), STYLES[role]["color"]
            legend.insert(
                0, entry(role, [len(data)], colour, "dash" if role == DEFAULTS else "solid")
            )
            data.append(
                {
                    "x": [*range(len(scales)), None] * len(own),
                    "y": ys,
                    "text": [text(t.config) for t in own for _ in range(len(scales) + 1)],
                    "hoverinfo": "text",
                    "mode": "lines",
                    "opacity": 1 if is_marked else 0.35 if role == DROPPED else 0.6,
                    "line": {
                        "color": colour,
                        "width": 2.6 if is_marked else 1,
                        "dash": "dash" if role == DEFAULTS else "solid",
                    },
                }
            )
        for k, scale in enumerate(scales):
            named = (
                scale.levels
                if scale.is_choice and len(scale.levels) < 9
                else [scale.levels[0], scale.levels[-1]]
            )
            note = {"x": k, "showarrow": False, "bgcolor": "rgba(255, 255, 255, 0.85)"}
            shifts = {0.0: -10, 1.0: 10}
            notes += [
                note | {"y": (y := scale.share(v)), "yshift": shifts.get(y, 0), "text": text(v)}
                for v in named
            ]
        ticks = {"tickvals": list(range(len(scales))), "ticktext": [text(s.name) for s in scales]}
        return plot(
            data,
            legend,
            xaxis=axis("", **ticks, range=[-0.25, len(scales) - 0.75], gridcolor="#5a6575"),
            yaxis={"visible": False, "range": [-0.1, 1.1]},
            annotations=notes,
        )

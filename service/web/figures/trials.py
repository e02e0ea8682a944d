"""Draws configurations as points: a search's progress, and the score against parameters."""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate

import numpy as np

from an2c.analysis.curve_styles import GREY
from an2c.analysis.effects import effect
from an2c.model.numbers import rounded
from an2c.model.ranges import Choices, Interval
from an2c.model.values import JsonObject, Setting
from an2c.service.schemas.analyses import Trial, Trials
from an2c.service.web.figures.parallel_coordinates import parallel_plot
from an2c.service.web.figures.plots import (
    BLACK,
    VERMILION,
    LegendEntry,
    Plot,
    axis,
    log_axis,
    make_plot,
    plot_text,
)
from an2c.service.web.figures.scales import ValueScale, scale_of
from an2c.service.web.figures.trial_groups import DROPPED, TrialGroup, group_trials
from an2c.service.words import cost_in_words

MOST_POINTS = 1000
MOST_LINES = 250
QUARTILES = [0, 0.25, 0.5, 0.75, 1]


class TrialPlots:
    """Draws the trials of one variant, or the progress of all."""

    def __init__(
        self, report: Trials, variant: str | None, ranges: Mapping[str, Interval | Choices]
    ) -> None:
        """Take the variant's trials, or all of them. `ranges` are a search's; a grid has none."""
        self._trials = [trial for trial in report.items if variant in (None, trial.variant)]
        self._ranges = ranges
        self._by_pi = report.by == "pi"
        self._metric = report.metric
        self._complete = [trial for trial in self._trials if not trial.estimated]
        best_of = max if self._by_pi else min
        # As in the ranking, the defaults win a tie.
        defaults_first = sorted(self._complete, key=lambda trial: not trial.is_default)
        self._best = best_of(defaults_first, key=_score, default=None)
        self._groups = group_trials(self._trials, self._best, MOST_POINTS)

    def progress(self) -> Plot:
        """Return each trial's score, and the best so far, against the runs spent."""
        traces = [_points(group, _runs_spent, _score) for group in self._groups]
        legend = [
            LegendEntry(group.style.label, [index], group.style.colour, group.style.sample)
            for index, group in enumerate(self._groups)
        ]
        all_spent = self._trials[-1].runs_spent
        defaults = next((trial for trial in self._trials if trial.is_default), None)
        if defaults:
            legend.append(LegendEntry("the defaults' score", [len(traces)], BLACK, "dash"))
            traces.append(_level_line(defaults.score, all_spent))
        if self._complete:
            legend.append(LegendEntry("best so far", [len(traces)], VERMILION))
            traces.append(_best_so_far(self._complete, all_spent))
        x_axis = axis("runs spent") | {"rangemode": "tozero"}
        return make_plot(traces, {"xaxis": x_axis, "yaxis": self._score_axis()}, legend[::-1])

    def against_parameter(self, name: str) -> Plot:
        """Return the score against one parameter; for a grid, with a line through the averages."""
        scale = self._scale(name)
        traces = [_points(group, _position_on(scale), _score) for group in self._groups_with(name)]
        if not self._ranges:
            traces.insert(0, self._average_line(scale))
        return make_plot(traces, {"xaxis": scale.axis(), "yaxis": self._score_axis()})

    def by_two_parameters(self, x_name: str, y_name: str) -> Plot:
        """Return the trials as points at their values of two parameters, coloured by score.

        Colour goes by rank, since a few bad scores would leave all the good ones alike.
        """
        x_scale = self._scale(x_name)
        y_scale = self._scale(y_name)
        scores = sorted(self._scores())
        traces = []
        for group in self._groups_with(x_name, y_name):
            trace = _points(group, _position_on(x_scale), _position_on(y_scale))
            if not group.style.stands_out:
                trace["marker"] = _marker_by_rank(group, scores)
            traces.append(trace)
        layout = {"xaxis": x_scale.axis(), "yaxis": y_scale.axis(), "coloraxis": _colours(scores)}
        return make_plot(traces, layout)

    def parallel_coordinates(self, names: Sequence[str]) -> Plot:
        """Return a line for each trial, through its values of these parameters and its score."""
        groups = group_trials(self._trials, self._best, MOST_LINES)
        return parallel_plot(self._trials, groups, [self._scale(name) for name in names])

    def _scores(self) -> list[float]:
        return [trial.score for trial in self._trials]

    def _values(self, name: str) -> list[Setting]:
        return [trial.parameters[name] for trial in _with_active(self._trials, name)]

    def _groups_with(self, *names: str) -> list[TrialGroup]:
        """Return the groups, with only the trials in which these parameters are active."""
        return [TrialGroup(one.style, _with_active(one.trials, *names)) for one in self._groups]

    def _scale(self, name: str) -> ValueScale:
        """Return a parameter's scale, which is one of numbers only if an interval was searched."""
        searched = self._ranges.get(name)
        spacing = searched.scale if isinstance(searched, Interval) else None
        return scale_of(name, self._values(name), spacing)

    def _score_axis(self) -> JsonObject:
        if self._by_pi:
            return axis("π")
        title = f"mean {cost_in_words(self._metric)}"
        scores = self._scores()
        return axis(title) if min(scores) <= 0 else log_axis(title, scores)

    def _average_line(self, scale: ValueScale) -> JsonObject:
        scores = [trial.score for trial in _with_active(self._trials, scale.name)]
        levels = effect(self._values(scale.name), scores)
        return {
            "x": [scale.position(level.value) for level in levels],
            "y": [level.average for level in levels],
            "mode": "lines",
            "hoverinfo": "y",
            "line": {"color": GREY},
        }


def _with_active(trials: Sequence[Trial], *names: str) -> list[Trial]:
    return [trial for trial in trials if all(name in trial.parameters for name in names)]


def _score(trial: Trial) -> float:
    return trial.score


def _runs_spent(trial: Trial) -> float:
    return trial.runs_spent


def _position_on(scale: ValueScale) -> Callable[[Trial], float]:
    """Return the function that gives a trial's coordinate on a parameter's scale."""
    return lambda trial: scale.position(trial.parameters.get(scale.name))


def _points(
    group: TrialGroup, x_of: Callable[[Trial], float], y_of: Callable[[Trial], float]
) -> JsonObject:
    return {
        "x": [x_of(trial) for trial in group.trials],
        "y": [y_of(trial) for trial in group.trials],
        "text": [f"{plot_text(trial.config)}<br>{rounded(trial.score)}" for trial in group.trials],
        "hoverinfo": "text",
        "mode": "markers",
        "marker": group.style.marker,
    }


def _level_line(score: float, all_spent: int) -> JsonObject:
    """Return a dashed line at one score, across the whole search."""
    return {
        "x": [0, all_spent],
        "y": [score, score],
        "mode": "lines",
        "hoverinfo": "skip",
        "line": {"color": BLACK, "dash": "dash", "width": 1.3},
    }


def _best_so_far(complete: Sequence[Trial], all_spent: int) -> JsonObject:
    """Return the steps by which the lowest score fell, carried on to the end of the search."""
    lowest = list(accumulate((trial.score for trial in complete), min))
    return {
        "x": [*(trial.runs_spent for trial in complete), all_spent],
        "y": [*lowest, lowest[-1]],
        "mode": "lines",
        "hoverinfo": "skip",
        "line": {"color": VERMILION, "shape": "hv", "width": 2.2},
    }


def _marker_by_rank(group: TrialGroup, sorted_scores: list[float]) -> JsonObject:
    """Return a marker that colours each trial by its rank among all, from 0 to 1."""
    ranks = np.searchsorted(sorted_scores, [trial.score for trial in group.trials])
    shares = ranks / max(len(sorted_scores) - 1, 1)
    return {
        "color": shares.round(3).tolist(),
        "coloraxis": "coloraxis",
        "size": 7 if group.style is DROPPED else 11,
        "line": {"width": 0.5, "color": "#5a6575"},
    }


def _colours(scores: list[float]) -> JsonObject:
    """Return the colour axis of the ranks, whose bar names the scores at the quartiles."""
    return {
        "colorscale": "Cividis",
        "reversescale": True,
        "cmin": 0,
        "cmax": 1,
        "colorbar": {
            "tickvals": QUARTILES,
            "ticktext": [rounded(score, 3) for score in np.quantile(scores, QUARTILES)],
            "thickness": 10,
            "outlinewidth": 0,
        },
    }

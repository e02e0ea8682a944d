"""Gathers the results on a sweep's page: the ranking, the profile and the parameters' effects."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from an2c.model.configurations import Standing
from an2c.service.results.comparison import Comparison
from an2c.service.results.effects import heat_map
from an2c.service.results.importance import importance, search_ranges, varied
from an2c.service.results.profile import profile
from an2c.service.results.ranking import ranking
from an2c.service.results.trials import trials
from an2c.service.schemas.analyses import Ranked, Ranking, Trial, Trials, Weight
from an2c.service.schemas.queries import ProfileKind
from an2c.service.web.figures.heat_map import heat_map_plot
from an2c.service.web.figures.plots import Plot
from an2c.service.web.figures.profile import profile_plot
from an2c.service.web.figures.trials import TrialPlots
from an2c.service.web.views.form_values import PAPER_PARAMETERS

MOST_ROWS = 200
MOST_CURVES = 150
MOST_PARAMETER_PLOTS = 12


class VariedParameter(NamedTuple):
    """A parameter that differs among the configurations of one variant."""

    variant: str
    name: str


class ParameterPlot(NamedTuple):
    """The score against one parameter."""

    parameter: VariedParameter
    plot: Plot


@dataclass(frozen=True)
class TwoParameters:
    """The score by two parameters: a search's trials as points, or a grid's heat map."""

    names: Sequence[str]
    """The parameters that can be chosen for an axis."""

    x: str
    y: str
    plot: Plot


@dataclass(frozen=True)
class SearchView:
    """What only a search has to show."""

    trials: int

    dropped: int
    """How many of the trials were dropped early."""

    progress: Plot

    parallel_coordinates: Plot | None
    """None if only one parameter varies."""


@dataclass(frozen=True)
class ParametersView:
    """What the parameters that vary do to the score."""

    importance: Sequence[Weight]

    plots: Sequence[ParameterPlot]
    """The most important parameter comes first."""

    two_parameters: TwoParameters | None
    search: SearchView | None

    default_labels: Collection[str]
    """The configurations in which a variant that was tuned is at its defaults."""

    @property
    def has_several_variants(self) -> bool:
        """Whether a plot must say whose parameter it shows."""
        return len({shown.parameter.variant for shown in self.plots}) > 1


@dataclass(frozen=True)
class ResultsView:
    """The results of a comparison. It has no plots until all have finished some problem."""

    ranking: Ranking

    configurations: int
    """How many are compared. The ranking may list only the best of them."""

    parameter_columns: Sequence[str]
    """The parameters that have a column in the ranking."""

    profile: Plot | None
    parameters: ParametersView | None


def results_view(
    comparison: Comparison, kind: ProfileKind, x: str | None, y: str | None
) -> ResultsView:
    """Return the results with this kind of profile, and the two parameters chosen for axes."""
    ranked = ranking(comparison, MOST_ROWS)
    configurations = len(comparison.configurations)
    curves = None
    parameters = None
    if ranked.problems:
        curves = profile_plot(profile(comparison, kind, MOST_CURVES), configurations)
        parameters = _parameters_view(comparison, x, y)
    return ResultsView(
        ranking=ranked,
        configurations=configurations,
        parameter_columns=_parameters_in_labels(ranked.items),
        profile=curves,
        parameters=parameters,
    )


def choose_axes(names: Sequence[str], x: str | None, y: str | None) -> tuple[str, str]:
    """Return the parameters to draw across and up, of two or more that are in order of importance.

    They are those that were chosen; else κ_C and κ_a if both vary; else the two that matter most.
    """
    preferred = PAPER_PARAMETERS if set(PAPER_PARAMETERS) <= set(names) else names
    if x is None or x not in names:
        x = next(name for name in preferred if name != y)
    if y is None or y not in names or y == x:
        y = next(name for name in preferred if name != x)
    return x, y


def _parameters_in_labels(items: Sequence[Ranked]) -> list[str]:
    """Return the parameters that the labels spell out, which the ranking shows as columns."""
    names = (name for item in items for name in item.parameters if f" {name}=" in item.config)
    return list(dict.fromkeys(names))


def _parameters_view(comparison: Comparison, x: str | None, y: str | None) -> ParametersView:
    tried = trials(comparison)
    weights = importance(comparison, tried).items
    varied_by_variant = varied(tried.items)
    ranges = search_ranges(comparison)
    plots = {
        variant: TrialPlots(tried, variant, ranges.get(variant, {}))
        for variant in varied_by_variant
    }
    parameters = _most_important_first(varied_by_variant, weights)
    names = list(dict.fromkeys(parameter.name for parameter in parameters))

    # A search's plots of several parameters show its best variant in which two trials differ.
    search_plots = None
    if ranges and plots:
        best = min((trial for trial in tried.items if trial.variant in plots), key=_score)
        search_plots = plots[best.variant]
        names = [parameter.name for parameter in parameters if parameter.variant == best.variant]
    return ParametersView(
        importance=weights,
        plots=[
            ParameterPlot(parameter, plots[parameter.variant].against_parameter(parameter.name))
            for parameter in parameters[:MOST_PARAMETER_PLOTS]
        ],
        two_parameters=_two_parameters(comparison, search_plots, names, x, y),
        search=_search_view(tried, search_plots, names) if search_plots else None,
        default_labels={
            trial.config
            for trial in tried.items
            if trial.is_default and trial.variant in varied_by_variant
        },
    )


def _score(trial: Trial) -> float:
    return trial.score


def _most_important_first(
    varied_by_variant: dict[str, list[str]], weights: Sequence[Weight]
) -> list[VariedParameter]:
    """Return the parameters in the order of their weights, and then any that have none."""
    weighed = [VariedParameter(weight.variant, weight.parameter) for weight in weights]
    every = [
        VariedParameter(variant, name)
        for variant, names in varied_by_variant.items()
        for name in names
    ]
    return list(dict.fromkeys([*weighed, *every]))


def _two_parameters(
    comparison: Comparison,
    search_plots: TrialPlots | None,
    names: Sequence[str],
    x: str | None,
    y: str | None,
) -> TwoParameters | None:
    """Return the plot by two parameters, if two vary."""
    if len(names) < 2:
        return None
    x, y = choose_axes(names, x, y)
    if search_plots:
        plot = search_plots.by_two_parameters(x, y)
    else:
        plot = heat_map_plot(heat_map(comparison, x, y))
    return TwoParameters(names, x, y, plot)


def _search_view(tried: Trials, plots: TrialPlots, names: Sequence[str]) -> SearchView:
    return SearchView(
        trials=len(tried.items),
        dropped=sum(trial.standing == Standing.DROPPED for trial in tried.items),
        progress=TrialPlots(tried, None, {}).progress(),
        parallel_coordinates=plots.parallel_coordinates(names) if len(names) > 1 else None,
    )

"""Tells what each parameter does to the score, which is π, or the mean cost if that ranks."""

import math
from collections import defaultdict

from an2c.analysis import effects as analysis
from an2c.model.values import Parameters, Setting
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.costs import Solver
from an2c.service.schemas.analyses import Effect, Effects, HeatMap, Level
from an2c.solver.registry import followed_parameter


def _sign(comparison: Comparison) -> int:
    """Return the factor that turns a score into one for which higher is better, and back."""
    return 1 if comparison.by == "pi" else -1


def _signed_scores(comparison: Comparison) -> list[tuple[ComparedConfiguration, float]]:
    """Return each configuration with its score, signed so that higher is better."""
    if not comparison.problems:
        return []
    if comparison.by == "pi":
        scores = comparison.scale.scores(comparison.costs, "pi").mean(axis=0)
    else:
        scores = -comparison.scale.mean(comparison.costs)
    return list(zip(comparison.configurations, scores.tolist(), strict=True))


def effects(comparison: Comparison) -> Effects:
    """Return the effect of each parameter that varies in a version of a solver, strongest first."""
    values: dict[tuple[Solver, str], list[Setting]] = defaultdict(list)
    scores: dict[tuple[Solver, str], list[float]] = defaultdict(list)
    for configuration, score in _signed_scores(comparison):
        solver = (configuration.variant, configuration.code)
        for name, value in configuration.parameters.items():
            values[solver, name].append(value)
            scores[solver, name].append(score)
    items = []
    for solver, name in values:
        variant, code = solver
        if followed_parameter(variant, name):  # it has no effect of its own
            continue
        levels = _levels(values[solver, name], scores[solver, name], _sign(comparison))
        if len(levels) > 1:
            averages = [level.average for level in levels]
            spread = max(averages) - min(averages)
            effect = Effect(
                variant=variant, code=code, parameter=name, spread=spread, levels=levels
            )
            items.append(effect)
    return Effects(**comparison.header(), items=sorted(items, key=lambda item: -item.spread))


def is_balanced(comparison: Comparison) -> bool:
    """Return whether each solver has every combination of the values that its parameters take."""
    points: dict[Solver, list[Parameters]] = defaultdict(list)
    for configuration in comparison.configurations:
        points[configuration.variant, configuration.code].append(configuration.parameters)
    for (variant, _), own in points.items():
        names = [name for name in set[str]().union(*own) if not followed_parameter(variant, name)]
        if len(own) < math.prod(len({point.get(name) for point in own}) for name in names):
            return False
    return True


def _levels(values: list[Setting], signed_scores: list[float], sign: int) -> list[Level]:
    return [
        Level(
            value=level.value,
            configurations=level.configurations,
            average=sign * level.average,
            best=sign * level.best,
        )
        for level in analysis.effect(values, signed_scores)
    ]


def heat_map(comparison: Comparison, x: str, y: str) -> HeatMap:
    """Return the best score at each pair of values, among configurations that have both."""
    scored = [
        (configuration.parameters, score)
        for configuration, score in _signed_scores(comparison)
        if x in configuration.parameters and y in configuration.parameters
    ]
    cells = analysis.heat_map(
        [parameters[x] for parameters, _ in scored],
        [parameters[y] for parameters, _ in scored],
        [score for _, score in scored],
    )
    sign = _sign(comparison)
    return HeatMap(
        **comparison.header(),
        x_parameter=x,
        y_parameter=y,
        x=cells.xs,
        y=cells.ys,
        best=[[sign * score if score else score for score in row] for row in cells.best],
    )

"""Tells what each parameter does to the score, which is π, or the mean cost if that ranks."""

from collections import defaultdict

from an2c.analysis import effects as analysis
from an2c.model.values import Setting
from an2c.service.results.comparison import ComparedConfiguration, Comparison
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
    """Return the effect of every parameter that varies within a solver, the strongest first."""
    values: dict[tuple[str, str], list[Setting]] = defaultdict(list)
    scores: dict[tuple[str, str], list[float]] = defaultdict(list)
    for configuration, score in _signed_scores(comparison):
        variant = configuration.variant
        for name, value in configuration.parameters.items():
            values[variant, name].append(value)
            scores[variant, name].append(score)
    items = []
    for variant, name in values:
        if followed_parameter(variant, name):  # it has no effect of its own
            continue
        levels = _levels(values[variant, name], scores[variant, name], _sign(comparison))
        if len(levels) > 1:
            averages = [level.average for level in levels]
            spread = max(averages) - min(averages)
            items.append(Effect(variant=variant, parameter=name, spread=spread, levels=levels))
    return Effects(**comparison.header(), items=sorted(items, key=lambda item: -item.spread))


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

"""Scores every configuration that was tried, and tells which parameters matter to the score."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from an2c.analysis.importance import in_a_grid, in_a_search
from an2c.analysis.statistics import estimated_means
from an2c.model.plans import Choices, Interval
from an2c.model.sweeps import SweepKind
from an2c.model.values import Parameters
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Importance, Trial, Trials, Weight
from an2c.solver.registry import followed_parameter


def trials(comparison: Comparison) -> Trials:
    """Return the configurations in the order of trying; in a search, the dropped ones too."""
    header = comparison.header()
    configurations = comparison.configurations
    costs = comparison.costs
    if comparison.sweep.kind == SweepKind.SEARCH:
        configurations, costs = comparison.tried()
        header["by"] = "mean"  # which is what a search lowers
    if header["by"] == "pi" and costs.size:
        scores = comparison.scale.scores(costs, "pi").mean(axis=0)
    else:
        scores = estimated_means(costs, comparison.scale)
    run_counts = (~np.isnan(costs)).sum(axis=0)

    items = []
    runs_spent = 0
    for configuration, score, runs in zip(configurations, scores, run_counts.tolist(), strict=True):
        if not runs:
            continue
        runs_spent += runs
        trial = Trial(
            config=configuration.label,
            variant=configuration.variant,
            parameters=dict(configuration.parameters),
            standing=configuration.stored.first.standing.value,
            runs_spent=runs_spent,
            score=float(score),
            estimated=runs < len(costs),
            is_default=comparison.is_default(configuration),
        )
        items.append(trial)
    return Trials(**header, items=items)


def varied(items: Iterable[Trial]) -> dict[str, list[str]]:
    """Return the parameters that differ among each solver's trials, for solvers that have any."""
    points: dict[str, list[Parameters]] = defaultdict(list)
    for trial in items:
        points[trial.variant].append(trial.parameters)
    by_variant = {}
    for variant, own in points.items():
        if names := [name for name in own[0] if _varies_by_itself(variant, name, own)]:
            by_variant[variant] = names
    return by_variant


def _varies_by_itself(variant: str, name: str, points: Sequence[Parameters]) -> bool:
    """Return whether a parameter varies, and not merely by following another."""
    followed = followed_parameter(variant, name)
    if followed and all(point.get(name) == point.get(followed) for point in points):
        return False
    return any(point.get(name) != points[0][name] for point in points)


def importance(comparison: Comparison, tried: Trials) -> Importance:
    """Return how much each parameter that varies matters, the most important first."""
    items = []
    for variant, names in varied(tried.items).items():
        own = [trial for trial in tried.items if trial.variant == variant]
        if comparison.search_ranges:
            shares = _importance_in_a_search(comparison.search_ranges, own)
        else:
            values = {name: [trial.parameters.get(name) for trial in own] for name in names}
            scores = [trial.score for trial in own]
            if tried.by == "mean":
                scores = [np.log(score + comparison.scale.shift) for score in scores]
            shares = in_a_grid(values, scores)
        for name, share in shares.items():
            items.append(Weight(parameter=name, importance=share, variant=variant))
    return Importance(**comparison.header(), items=sorted(items, key=lambda item: -item.importance))


def _importance_in_a_search(
    ranges: Mapping[str, Interval | Choices], items: Sequence[Trial]
) -> dict[str, float]:
    # It imports Optuna, which is slow.
    from an2c.analysis.sampling import CategoricalDimension, Dimension, NumericDimension

    dimensions: dict[str, Dimension] = {}
    for name, searched in ranges.items():
        if isinstance(searched, Interval):
            dimensions[name] = NumericDimension(searched)
        else:
            seen = dict.fromkeys(trial.parameters[name] for trial in items)
            dimensions[name] = CategoricalDimension(list(seen))
    points = [trial.parameters for trial in items]
    return in_a_search(dimensions, points, [trial.score for trial in items])

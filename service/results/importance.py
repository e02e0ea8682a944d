"""Tells which parameters vary among the trials, and how much each matters to the score.

A trial says nothing of a parameter that is inactive in it.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from an2c.analysis.importance import in_a_grid, in_a_search
from an2c.model.ranges import Choices, Interval
from an2c.model.values import Parameters
from an2c.service.results.comparison import Comparison
from an2c.service.schemas.analyses import Importance, Trial, Trials, Weight
from an2c.solver.registry import followed_parameter


def varied(items: Iterable[Trial]) -> dict[str, list[str]]:
    """Return the parameters that differ among each solver's trials, for solvers that have any."""
    points: dict[str, list[Parameters]] = defaultdict(list)
    for trial in items:
        points[trial.variant].append(trial.parameters)
    by_variant = {}
    for variant, own in points.items():
        known = dict.fromkeys(name for point in own for name in point)
        if names := [name for name in known if _varies_by_itself(variant, name, own)]:
            by_variant[variant] = names
    return by_variant


def _varies_by_itself(variant: str, name: str, points: Sequence[Parameters]) -> bool:
    """Return whether a parameter varies, and not merely by following another."""
    active = [point for point in points if name in point]
    followed = followed_parameter(variant, name)
    if followed and all(point[name] == point.get(followed, point[name]) for point in active):
        return False
    return any(point[name] != active[0][name] for point in active)


def search_ranges(comparison: Comparison) -> dict[str, Mapping[str, Interval | Choices]]:
    """Return the ranges of each variant of the search that was asked for, if it was one."""
    search = comparison.plan.search if comparison.is_of_a_search else None
    return {one.variant: one.ranges for one in search.variants} if search else {}


def importance(comparison: Comparison, tried: Trials) -> Importance:
    """Return how much each parameter that varies matters, the most important first."""
    ranges = search_ranges(comparison)
    items = []
    for variant, names in varied(tried.items).items():
        own = [trial for trial in tried.items if trial.variant == variant]
        points = [trial.parameters for trial in own]
        scores = [trial.score for trial in own]
        if variant in ranges:
            shares = in_a_search(ranges[variant], points, scores)
        else:
            if tried.by == "mean":
                scores = [np.log(score + comparison.scale.shift) for score in scores]
            shares = in_a_grid(names, points, scores)
        for name, share in shares.items():
            items.append(Weight(parameter=name, importance=share, variant=variant))
    return Importance(**comparison.header(), items=sorted(items, key=lambda item: -item.importance))

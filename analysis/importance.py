"""How much each parameter matters to a score, as shares that sum to 1."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from an2c.analysis.effects import effect
from an2c.model.dimensions import NumericDimension
from an2c.model.ranges import Choices, Interval
from an2c.model.values import Parameters, Setting

Matrix: TypeAlias = NDArray[np.float64]

KNOTS = 7

SMOOTHING = 0.3
"""How much a fitted curve's roughness counts. It settles the curve where no trial lies."""

FEWEST_TRIALS = 8

_ROUNDED_ZERO = 1e-24  # a variance that is only rounding


def _as_shares(weights: Mapping[str, float]) -> dict[str, float]:
    """Scale the weights to a sum of 1, or return zeros if none of them matters."""
    total = sum(weights.values())
    if total > _ROUNDED_ZERO:
        return {name: weight / total for name, weight in weights.items()}
    return dict.fromkeys(weights, 0.0)


def in_a_grid(
    names: Sequence[str], points: Sequence[Parameters], scores: Sequence[float]
) -> dict[str, float]:
    """Return each parameter's share of the main effects' sums of squares.

    For a full grid this is the exact analysis of variance. A point that lacks a parameter, which
    is then inactive, has no part in that parameter's sum.
    """
    sums_of_squares = {}
    for name in names:
        active = [place for place, point in enumerate(points) if name in point]
        own_scores = [scores[place] for place in active]
        mean = float(np.mean(own_scores))
        sums_of_squares[name] = sum(
            level.configurations * (level.average - mean) ** 2
            for level in effect([points[place][name] for place in active], own_scores)
        )
    return _as_shares(sums_of_squares)


def in_a_search(
    ranges: Mapping[str, Interval | Choices], points: Sequence[Parameters], scores: Sequence[float]
) -> dict[str, float]:
    """Return each parameter's share of the main effects' variances, or nothing if trials are few.

    A search crowds its trials where it does well, so plain averages would mislead. The scores are
    fitted by a sum of one curve for each parameter, whose variance is taken over its whole range.
    One that is not always active is judged among the trials that have it, and counts for less.
    """
    if len(points) < FEWEST_TRIALS:
        return {}
    curves = {
        name: _curve(searched, [point.get(name) for point in points], [name in p for p in points])
        for name, searched in ranges.items()
        if sum(name in point for point in points) >= FEWEST_TRIALS
    }
    if not curves:
        return {}
    weights = np.hstack([curve.weights for curve in curves.values()])
    roughness = block_diag(*(curve.roughness for curve in curves.values()))
    centred = np.asarray(scores) - np.mean(scores)
    heights, *_ = np.linalg.lstsq(
        np.vstack([weights, SMOOTHING * roughness]),
        np.concatenate([centred, np.zeros(len(roughness))]),
    )
    ends = np.cumsum([curve.weights.shape[1] for curve in curves.values()])
    variances = {
        name: float(np.var(own_heights)) * curve.active_share
        for (name, curve), own_heights in zip(curves.items(), np.split(heights, ends), strict=False)
    }
    return _as_shares(variances)


class _Curve(NamedTuple):
    """One parameter's effect, which is given by its heights at some knots or choices."""

    weights: Matrix
    """The part that each height has in each trial's score, with a row for each trial."""

    roughness: Matrix
    """Turns the heights into the differences that the fit keeps small."""

    active_share: float


def _curve(
    searched: Interval | Choices, values: Sequence[Setting], is_active: Sequence[bool]
) -> _Curve:
    """Return a broken line through even knots for an interval, and else a height for each value."""
    taken = list(compress(values, is_active))
    if isinstance(searched, Interval):
        positions = [NumericDimension(searched).position_of(value) for value in taken]
        knots = np.linspace(0, 1, KNOTS)
        own = np.column_stack([np.interp(positions, knots, peak) for peak in np.eye(KNOTS)])
        roughness = np.diff(np.eye(KNOTS), axis=0)
    else:
        distinct = list(dict.fromkeys(taken))
        roughness = np.eye(len(distinct))
        own = roughness[[distinct.index(value) for value in taken]]
    weights = np.zeros((len(values), own.shape[1]))
    weights[list(is_active)] = own - own.mean(axis=0)  # so being active is no effect of its own
    return _Curve(weights, roughness, len(taken) / len(values))

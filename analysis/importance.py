"""How much each parameter matters to a score, as shares that sum to 1."""

import warnings
from collections.abc import Mapping, Sequence

import numpy as np

from an2c.analysis.effects import effect
from an2c.model.dimensions import NumericDimension
from an2c.model.ranges import Choices, Interval
from an2c.model.values import Parameters, Setting

GOOD_SHARE = 0.25
"""The share of trials that are good. Optuna's 0.1 leaves a short search only two or three."""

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
    """Return each parameter's importance by Optuna's PED-ANOVA, or nothing if trials are too few.

    That measures how differently a parameter is spread among the best trials than over its whole
    range. The other trials would be no yardstick, since a search crowds them where it does well.
    One that is not always active is judged among the trials that have it, and counts for less.
    """
    if len(points) < FEWEST_TRIALS:
        return {}
    weights = {}
    for name, searched in ranges.items():
        active = [place for place, point in enumerate(points) if name in point]
        if len(active) >= FEWEST_TRIALS:
            values = [points[place][name] for place in active]
            divergence = _divergence(searched, values, [scores[place] for place in active])
            weights[name] = divergence * len(active) / len(points)
    return _as_shares(weights)


def _divergence(
    searched: Interval | Choices, values: Sequence[Setting], scores: Sequence[float]
) -> float:
    """Return PED-ANOVA's importance of one parameter, before it is made a share."""
    # Optuna is slow to import, and a grid does without it.
    import optuna
    from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution

    if len(set(scores)) == 1 or len(set(values)) == 1:
        return 0.0
    distribution: BaseDistribution
    if isinstance(searched, Interval):
        distribution = FloatDistribution(0, 1)
        positions = [min(max(NumericDimension(searched).position_of(v), 0), 1) for v in values]
    else:
        distinct = list(dict.fromkeys(values))
        distribution = CategoricalDistribution(range(len(distinct)))
        positions = [distinct.index(value) for value in values]
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of experimental features
        study = optuna.create_study()
        study.add_trials(
            optuna.trial.create_trial(params={"x": x}, distributions={"x": distribution}, value=y)
            for x, y in zip(positions, scores, strict=True)
        )
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(
            target_quantile=GOOD_SHARE, evaluate_on_local=False
        )
        return float(evaluator.evaluate(study, ["x"])["x"])

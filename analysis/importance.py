"""How much each parameter matters to a score, as shares that sum to 1."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from an2c.analysis.effects import effect
from an2c.model.values import Parameters, Setting

if TYPE_CHECKING:
    from an2c.analysis.sampling import Dimension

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


def in_a_grid(values: Mapping[str, Sequence[Setting]], scores: Sequence[float]) -> dict[str, float]:
    """Return each parameter's share of the main effects' sums of squares.

    For a full grid this is the exact analysis of variance. `values` gives each parameter's value
    in each configuration.
    """
    grand_mean = float(np.mean(scores))
    sums_of_squares = {}
    for name, settings in values.items():
        sums_of_squares[name] = sum(
            level.configurations * (level.average - grand_mean) ** 2
            for level in effect(settings, scores)
        )
    return _as_shares(sums_of_squares)


def in_a_search(
    dimensions: Mapping[str, "Dimension"], points: Sequence[Parameters], scores: Sequence[float]
) -> dict[str, float]:
    """Return each parameter's importance by Optuna's PED-ANOVA, or nothing if trials are too few.

    That measures how differently a parameter is spread among the trials with the lowest scores.
    """
    # Optuna is slow to import, and a grid does without it.
    import optuna

    from an2c.analysis.sampling import quiet_optuna, trials_of

    trials = trials_of(dimensions, list(zip(points, scores, strict=True)))
    if len(trials) < FEWEST_TRIALS:
        return {}
    if len({trial.value for trial in trials}) == 1:
        return dict.fromkeys(dimensions, 0.0)
    with quiet_optuna():
        study = optuna.create_study()
        study.add_trials(trials)
        evaluator = optuna.importance.PedAnovaImportanceEvaluator(target_quantile=GOOD_SHARE)
        importances = evaluator.evaluate(study, list(dimensions))
    return _as_shares({name: float(importances.get(name, 0.0)) for name in dimensions})

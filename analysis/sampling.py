"""Where a search looks next: Sobol' points, or those of a tree-structured Parzen estimator (TPE).

Both work on the unit cube. Each parameter is a dimension of it, which maps the parameter's values
to positions in [0, 1] and back.
"""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import optuna
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution
from optuna.trial import FrozenTrial

from an2c.model.plans import Interval
from an2c.model.values import Parameters, Setting

Tried: TypeAlias = Sequence[tuple[Parameters, float]]
"""The points that a search has tried, each with its score. Lower is better."""

MOST_TRIALS = 200
"""TPE learns from at most this many trials, since its work grows with their number."""

_BEST_TRIALS = MOST_TRIALS // 4
_FEWEST_DIGITS = 3


@dataclass(frozen=True)
class NumericDimension:
    """A parameter that takes the numbers of an interval."""

    interval: Interval

    whole: bool = False
    """Whether it takes only whole numbers."""

    @property
    def distribution(self) -> BaseDistribution:
        """Its positions, as Optuna describes them."""
        return FloatDistribution(0, 1)

    def position_of(self, value: Setting) -> float | None:
        """Return where a value lies, from 0 to 1, or None if it is outside the interval."""
        if not isinstance(value, int | float):
            return None
        if not self.interval.low <= value <= self.interval.high:
            return None
        start, end = self._scaled_ends()
        return (self._scaled(value) - start) / (end - start)

    def value_at(self, position: float) -> float:
        """Return the value at a position from 0 to 1."""
        start, end = self._scaled_ends()
        value = (1 - position) * start + position * end
        if self.interval.scale == "log":
            value = math.exp(value)
        return min(max(self._rounded(value), self.interval.low), self.interval.high)

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.interval.scale == "log" else value

    def _scaled_ends(self) -> tuple[float, float]:
        # With this margin, whole numbers on a linear scale get equal parts of [0, 1].
        margin = 0.5 if self.whole else 0.0
        return self._scaled(self.interval.low - margin), self._scaled(self.interval.high + margin)

    def _rounded(self, value: float) -> float:
        """Round to the few digits that tell points of the interval apart, for a readable label."""
        if self.whole:
            return round(value)
        width = self.interval.high - self.interval.low
        shared_digits = round(math.log10(abs(value) / width + 1e-9))  # a value may be zero
        digits = _FEWEST_DIGITS + max(0, shared_digits)
        return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class CategoricalDimension:
    """A parameter that takes a few values in no order. Each has an equal part of [0, 1]."""

    values: Sequence[Setting]
    """As the solver takes them. A plan's `Choices` has them as JSON does, with ∞ as text."""

    @property
    def distribution(self) -> BaseDistribution:
        """Its positions, as Optuna describes them."""
        return CategoricalDistribution([self.position_of(value) for value in self.values])

    def position_of(self, value: Setting) -> float | None:
        """Return the middle of a value's part, or None if it is not one of the values."""
        if value not in self.values:
            return None
        return (self.values.index(value) + 0.5) / len(self.values)

    def value_at(self, position: float) -> Setting:
        """Return the value in whose part a position lies."""
        count = len(self.values)
        return self.values[min(int(position * count), count - 1)]


Dimension: TypeAlias = NumericDimension | CategoricalDimension


@contextmanager
def quiet_optuna() -> Iterator[None]:
    """Keep Optuna from logging each study, and from warning of its experimental features."""
    optuna.logging.set_verbosity(optuna.logging.WARNING)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def _distributions(dimensions: Mapping[str, Dimension]) -> dict[str, BaseDistribution]:
    return {name: dimension.distribution for name, dimension in dimensions.items()}


def trials_of(dimensions: Mapping[str, Dimension], tried: Tried) -> list[FrozenTrial]:
    """Return the points as Optuna's trials on the unit cube, less any that lie outside it."""
    distributions = _distributions(dimensions)
    trials = []
    for point, score in tried:
        positions = {
            name: dimension.position_of(point[name]) for name, dimension in dimensions.items()
        }
        if None not in positions.values():
            trials.append(
                optuna.trial.create_trial(
                    params=positions, distributions=distributions, value=score
                )
            )
    return trials


def _thinned(tried: Tried, random: np.random.Generator) -> Tried:
    """Return at most `MOST_TRIALS` of the points: the best, and a random sample of the rest."""
    if len(tried) <= MOST_TRIALS:
        return tried
    ranked = sorted(tried, key=lambda point_and_score: point_and_score[1])
    best = ranked[:_BEST_TRIALS]
    rest = ranked[_BEST_TRIALS:]
    sample = random.choice(len(rest), MOST_TRIALS - _BEST_TRIALS, replace=False)
    return best + [rest[place] for place in sample]


@dataclass(frozen=True)
class Proposer:
    """Proposes the points of a search.

    It keeps no state: its proposals depend on their arguments and the seed alone.
    """

    dimensions: Mapping[str, Dimension]
    seed: int

    def sobol(self, skip: int, count: int) -> list[dict[str, Setting]]:
        """Return `count` points of a scrambled Sobol' sequence, after its first `skip`."""
        from scipy.stats import qmc  # slow to import

        end = skip + count
        sequence = qmc.Sobol(len(self.dimensions), rng=self.seed).random_base2(end.bit_length())
        return [
            self._point_at(dict(zip(self.dimensions, positions, strict=True)))
            for positions in sequence[skip:end].tolist()
        ]

    def tpe(self, tried: Tried, turn: int, count: int) -> list[dict[str, Setting]]:
        """Return `count` proposals of Optuna's TPE, from a study that is rebuilt from `tried`.

        Each `turn` has random numbers of its own.
        """
        random = np.random.default_rng([self.seed, turn])
        distributions = _distributions(self.dimensions)
        with quiet_optuna():
            sampler = optuna.samplers.TPESampler(
                seed=int(random.integers(2**31)), multivariate=True, constant_liar=True
            )
            study = optuna.create_study(sampler=sampler)
            study.add_trials(trials_of(self.dimensions, _thinned(tried, random)))
            proposals = [study.ask(distributions).params for _ in range(count)]
        return [self._point_at(positions) for positions in proposals]

    def _point_at(self, positions: Mapping[str, float]) -> dict[str, Setting]:
        return {
            name: dimension.value_at(positions[name]) for name, dimension in self.dimensions.items()
        }

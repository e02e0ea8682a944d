"""Scores that rank solvers, their bootstrap intervals, and their cross-validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from an2c.analysis.profiles import Array, pi_shares, ratios
from an2c.analysis.significance import Families, Flags, fewest_families

RankBy: TypeAlias = Literal["pi", "mean"]
"""The statistic that ranks: the profile's area π, or the shifted geometric mean of the costs."""

RESAMPLES = 1000
"""The size of a bootstrap."""

QUANTILES = (0.025, 0.975)
"""The ends of a 95% percentile interval."""

SAME_MINIMUM = 1e-4
"""The relative difference in f up to which two runs have found the same minimum."""

# Sums that differ only by rounding must tie.
_RANKING_DECIMALS = 10
_CHOOSING_DECIMALS = 12

_COLUMNS_AT_ONCE = 2000  # bounds the memory that the resampled means take


@dataclass(frozen=True)
class Scale:
    """The constants with which a metric's costs are turned into scores."""

    floor: float
    """In a ratio, any lower cost counts as this one."""

    shift: float
    """What is added to each cost before its logarithm is taken, so that small costs weigh less."""

    failure: float
    """The cost that a mean charges for a run that is not solved."""

    def logs(self, costs: ArrayLike) -> Array:
        """Return log(cost + shift) for each run, charging for those that failed."""
        values = np.asarray(costs, dtype=float)
        return np.log(np.where(np.isfinite(values), values, self.failure) + self.shift)

    def mean(self, costs: ArrayLike) -> Array:
        """Return each column's shifted geometric mean, exp(mean(log(cost + shift))) − shift."""
        return self.cost_of(self.logs(costs).mean(axis=0))

    def cost_of(self, logs: Array) -> Array:
        """Return the costs that have these shifted logarithms."""
        return np.exp(logs) - self.shift

    def scores(self, costs: ArrayLike, by: RankBy) -> Array:
        """Return a score for each problem and solver. The higher a column's mean, the better."""
        if by == "pi":
            return pi_shares(ratios(costs, self.floor))
        return -self.logs(costs)


@dataclass(frozen=True)
class RankedColumn:
    """One solver's statistics in a ranking. Each interval is 95%, for that statistic alone."""

    column: int
    """Its column in the array of costs."""

    pi: float
    """The area under its performance profile on [1, 10], divided by 9."""

    pi_interval: list[float]
    solved_percent: float
    solved_interval: list[float]

    mean: float
    """The shifted geometric mean of its costs."""

    mean_interval: list[float]

    tied_with_best: bool
    """Whether no other is significantly better. It is false for all if nothing was solved."""


def _row_weights(families: Families, seed: int) -> Array:
    """Return the weights of a cluster bootstrap, in which a family's rows are drawn together.

    The result has a row for each resample, which sums to 1.
    """
    names, family_of_row = np.unique(np.array(families), return_inverse=True)
    count = len(names)
    draws = np.random.default_rng(seed).multinomial(count, [1 / count] * count, RESAMPLES)
    weights = draws[:, family_of_row]
    return weights / weights.sum(axis=1, keepdims=True)


def _intervals_of_means(values: Array, weights: Array | None, ends: tuple[float, float]) -> Array:
    """Return the percentile interval of each column's mean, as a row of its two ends.

    It lies within `ends`, and is all of that if there are no `weights`.
    """
    if weights is None:
        return np.tile(ends, (values.shape[1], 1))
    blocks = np.array_split(values, 1 + values.shape[1] // _COLUMNS_AT_ONCE, axis=1)
    intervals = [np.quantile(weights @ block, QUANTILES, axis=0).T for block in blocks]
    return np.vstack(intervals).clip(*ends)


def best_first(costs: Array, scale: Scale, by: RankBy, preferred: Sequence[int] = ()) -> list[int]:
    """Return the columns in the order of their scores.

    A tie goes to the one that solves more problems, then to the one with the lower mean, and then
    to the one that comes first in `preferred`, which lists all the columns.
    """
    columns = np.array(preferred or range(costs.shape[1]), dtype=int)
    keys = [  # `lexsort` sorts by the last key first, upwards, and keeps the order of ties
        scale.logs(costs),
        -1.0 * np.isfinite(costs),
        -scale.scores(costs, by),
    ]
    totals = [key.sum(axis=0).round(_RANKING_DECIMALS)[columns] for key in keys]
    return columns[np.lexsort(totals)].tolist()


def standings(
    costs: Array, scale: Scale, families: Families, seed: int, order: list[int], is_behind: Flags
) -> list[RankedColumn]:
    """Return the statistics of the columns in this order, with a bootstrap over the families.

    On a few families a bootstrap is far too sure, so each interval is then the score's whole range.
    """
    has_enough = len(set(families)) >= fewest_families()
    weights = _row_weights(families, seed) if has_enough else None

    shares = scale.scores(costs, "pi")
    pi = shares.mean(axis=0)
    pi_intervals = _intervals_of_means(shares, weights, (0.0, 1.0))

    is_solved = np.isfinite(costs)
    solved_percent = 100 * is_solved.mean(axis=0)
    solved_intervals = _intervals_of_means(100.0 * is_solved, weights, (0.0, 100.0))

    logs = scale.logs(costs)
    means = scale.cost_of(logs.mean(axis=0))
    mean_intervals = scale.cost_of(_intervals_of_means(logs, weights, (logs.min(), logs.max())))

    is_tied = ~is_behind & is_solved.any()

    return [
        RankedColumn(
            column=column,
            pi=float(pi[column]),
            pi_interval=pi_intervals[column].tolist(),
            solved_percent=float(solved_percent[column]),
            solved_interval=solved_intervals[column].tolist(),
            mean=float(means[column]),
            mean_interval=mean_intervals[column].tolist(),
            tied_with_best=bool(is_tied[column]),
        )
        for column in order
    ]


@dataclass(frozen=True)
class Validation:
    """What choosing the best solver gains over a baseline, in the mean score of a problem."""

    gain: float
    """The gain on the problems that made the choice, which is too hopeful."""

    held_out_gain: float
    """The gain on each family of the solver that the other families chose."""

    families: int

    times_chosen: list[int]
    """For each column, the number of folds that chose it."""


def cross_validate(
    scores: Array, families: Sequence[str], baseline: int, preferred: Sequence[int] = ()
) -> Validation:
    """Leave out each family in turn, choose the best solver on the rest, and score it there.

    `families` names the family of each row, and `baseline` is a column. A tie goes to the column
    that comes first in `preferred`, which lists them all. The folds share nearly all their rows,
    so their scatter says nothing about luck; `SignFlipTest` does.
    """
    row_count, column_count = scores.shape
    columns = np.array(preferred or range(column_count), dtype=int)
    names, family_of_row = np.unique(families, return_inverse=True)

    gains_by_family = np.zeros((len(names), column_count))
    np.add.at(gains_by_family, family_of_row, scores - scores[:, [baseline]])
    total_gains = gains_by_family.sum(axis=0)
    gains_without = (total_gains - gains_by_family).round(_CHOOSING_DECIMALS)
    chosen_without = columns[gains_without[:, columns].argmax(axis=1)]
    held_out_gains = gains_by_family[np.arange(len(names)), chosen_without]

    return Validation(
        gain=float(total_gains.max() / row_count),
        held_out_gain=float(held_out_gains.sum() / row_count),
        families=len(names),
        times_chosen=np.bincount(chosen_without, minlength=column_count).tolist(),
    )


def different_minima(first: float, second: float) -> bool:
    """Return whether two final values of f are too far apart to be one minimum."""
    return abs(first - second) > SAME_MINIMUM * max(1.0, abs(first), abs(second))


def estimated_means(costs: Array, scale: Scale) -> Array:
    """Estimate each column's shifted geometric mean over all rows, where NaN is a run not made.

    A row's difficulty is its median log cost in the columns without gaps. A column's excess over
    that is carried over to the rows that it lacks, in proportion to how much each row varies,
    since a search runs the rows that vary most first. A gain is not carried over, as on a few
    rows it is mostly luck. A column with no run at all gets NaN.
    """
    has_run = ~np.isnan(costs)
    logs = np.where(has_run, scale.logs(costs), 0.0)
    complete = logs[:, has_run.all(axis=0)]
    if not complete.size:
        complete = np.zeros((len(costs), 1))
    difficulty = np.median(complete, axis=1)
    spread = complete.std(axis=1)
    spread += spread.sum() / max(len(costs), 1) or 1.0
    excess = logs.sum(axis=0) - difficulty @ has_run
    with np.errstate(invalid="ignore"):
        carried = np.maximum(excess / (spread @ has_run), 0.0) * (spread @ ~has_run)
        return scale.cost_of((difficulty.sum() + excess + carried) / len(costs))

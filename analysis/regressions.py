"""Tells whether a new version of a solver does worse than an old one on the same problems.

The question is about these very problems, and not about others like them as in `significance`. So
where nothing is random, and the cost is a count, every difference is real. Otherwise a difference
must be large enough to matter, and also pass one of four one-sided tests:

- more runs were lost than gained (McNemar's exact test);
- the runs that both solve cost more (Wilcoxon's signed-rank test);
- one problem is solved less often, or one costs more (permutations of each problem's runs, with the
  largest difference over the problems as the statistic, as in Westfall and Young).
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from an2c.analysis.profiles import Array
from an2c.analysis.significance import Flags
from an2c.analysis.statistics import Scale

LEVEL = 0.05
"""The most that the chance of a false alarm may be, over all tests and all configurations."""

NOTABLY_SLOWER = 0.25
"""A rise of the mean time by this share is worth a remark, even within the margin."""

_SHARE_OF_LOST_RUNS = 1 / 2  # of the level
_SHARE_OF_EACH_OTHER_TEST = 1 / 6

_PERMUTATIONS_IN_THE_TAIL = 50
_MOST_PERMUTATIONS = 50_000
_MOST_EXACT_RANKS = 60
_TIE = 1e-9


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """How much worse a version must be for that to matter."""

    dearer: float
    """A problem is much dearer if its cost has grown by this factor."""

    margin: float
    """The share by which the mean cost may grow."""

    allowed: int
    """How many problems may be lost or much dearer."""


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The costs of two versions, with a row for each problem and a column for each repeat."""

    old: Array
    """∞ where a run failed."""

    new: Array
    scale: Scale

    is_random: bool
    """Whether the same version would end or count otherwise from another seed."""

    is_timed: bool
    """Whether the costs are times, which differ even between equal runs."""

    nearly_timed_out: Flags
    """For each problem, whether it was lost to a time limit that the old version came near."""


@dataclass(frozen=True, kw_only=True)
class Findings:
    """What has changed. Each array has an entry for each problem."""

    old_costs: Array
    """The mean over the repeats that both versions solve, or NaN if there are none."""

    new_costs: Array

    lost: Flags
    """It is solved in fewer repeats than before."""

    gained: Flags
    much_dearer: Flags

    beyond_noise: Flags
    """It is lost or much dearer, and that is not noise."""

    old_mean: float
    """The shifted geometric mean over the runs that both solve, or NaN if there are none."""

    new_mean: float

    has_worse_problems: bool
    """More problems than are allowed are `beyond_noise`."""

    solves_fewer: bool
    """Over all problems it solves fewer of the random runs, and that is not noise."""

    costs_more: bool
    """The mean has grown by more than the margin, and that is not noise."""

    is_slower_within_margin: bool
    """The mean time has clearly grown, but by no more than a slower machine could explain."""

    @property
    def is_regression(self) -> bool:
        """Whether the new version is worse in any of these three ways."""
        return self.has_worse_problems or self.solves_fewer or self.costs_more


def fewest_lost_runs(level: float) -> int:
    """Return how many random runs must be lost, with none gained, before that is not noise."""
    return math.ceil(-math.log2(level * _SHARE_OF_LOST_RUNS))


def find_changes(runs: Runs, thresholds: Thresholds, level: float = LEVEL) -> Findings:
    """Compare two versions. `level` bounds the chance of a regression between equal ones."""
    scale = runs.scale
    old_solved = np.isfinite(runs.old)
    new_solved = np.isfinite(runs.new)
    both = old_solved & new_solved
    old_logs = np.where(both, scale.logs(runs.old), 0)
    new_logs = np.where(both, scale.logs(runs.new), 0)
    with np.errstate(invalid="ignore"):  # the mean of no runs is NaN
        old_costs = scale.cost_of(old_logs.sum(axis=1) / both.sum(axis=1))
        new_costs = scale.cost_of(new_logs.sum(axis=1) / both.sum(axis=1))
        old_mean = float(scale.cost_of(old_logs.sum() / both.sum()))
        new_mean = float(scale.cost_of(new_logs.sum() / both.sum()))

    fall = old_solved.sum(axis=1) - new_solved.sum(axis=1)
    lost = fall > 0
    # The second term keeps a step from two iterations to four off the list.
    least_dearer = np.maximum(thresholds.dearer * old_costs, old_costs + scale.shift / 2)
    much_dearer = new_costs >= least_dearer * (1 - _TIE)
    beyond_noise = _lost_beyond_noise(runs, lost, level)
    beyond_noise |= _dearer_beyond_noise(runs, much_dearer, level)

    def has_grown_by(share: float) -> bool:
        is_over = new_mean > (1 + share) * max(old_mean, scale.floor) * (1 + _TIE)
        return is_over and _rise_is_beyond_noise(runs, new_logs - old_logs, level)

    costs_more = has_grown_by(thresholds.margin)
    may_solve_fewer = runs.is_random and lost.sum() > thresholds.allowed
    return Findings(
        old_costs=old_costs,
        new_costs=new_costs,
        lost=lost,
        gained=fall < 0,
        much_dearer=much_dearer,
        beyond_noise=beyond_noise,
        old_mean=old_mean,
        new_mean=new_mean,
        has_worse_problems=bool(beyond_noise.sum() > thresholds.allowed),
        solves_fewer=bool(may_solve_fewer and _solves_fewer(old_solved, new_solved, level)),
        costs_more=costs_more,
        is_slower_within_margin=runs.is_timed and not costs_more and has_grown_by(NOTABLY_SLOWER),
    )


def _lost_beyond_noise(runs: Runs, lost: Flags, level: float) -> Flags:
    if not runs.is_random:
        return lost & ~runs.nearly_timed_out
    old_failed, new_failed = (np.isinf(costs).astype(float) for costs in (runs.old, runs.new))
    return _stand_out(old_failed, new_failed, lost, level)


def _dearer_beyond_noise(runs: Runs, much_dearer: Flags, level: float) -> Flags:
    if runs.is_timed:  # one hiccup of a machine may slow all the repeats of a problem
        return np.zeros_like(much_dearer)
    if not runs.is_random:
        return much_dearer
    is_always_solved = np.isfinite(runs.old + runs.new).all(axis=1, keepdims=True)
    old, new = (np.where(is_always_solved, runs.scale.logs(x), 0) for x in (runs.old, runs.new))
    return _stand_out(old, new, much_dearer, level)


def _stand_out(old: Array, new: Array, candidates: Flags, level: float) -> Flags:
    """Return which candidates have risen by more than any problem would by chance."""
    if not candidates.any():
        return candidates.copy()
    level *= _SHARE_OF_EACH_OTHER_TEST
    count = min(math.ceil(_PERMUTATIONS_IN_THE_TAIL / level), _MOST_PERMUTATIONS)
    signs = _random_halves(count, old.shape[1])
    largest = np.full(count, -math.inf)
    for row, values in enumerate(np.hstack([old, new])):
        if np.ptp(values):
            # Problems are independent, so each meets the permutations from another place.
            largest = np.maximum(largest, np.roll(signs @ values, row))
    rises = new.sum(axis=1) - old.sum(axis=1)
    as_large = count - np.searchsorted(np.sort(largest), rises - _TIE)
    return candidates & (rises > _TIE) & ((as_large + 1) / (count + 1) <= level)


@lru_cache(maxsize=4)
def _random_halves(count: int, repeats: int) -> Array:
    """Return rows of signs, each of which deals a problem's runs out to two versions anew."""
    signs = np.tile(np.repeat([-1.0, 1.0], repeats), (count, 1))
    return np.random.default_rng(0).permuted(signs, axis=1)


def _solves_fewer(old_solved: Flags, new_solved: Flags, level: float) -> bool:
    from scipy.special import bdtr  # SciPy is slow to import

    lost = int((old_solved & ~new_solved).sum())
    gained = int((new_solved & ~old_solved).sum())
    return bool(bdtr(gained, lost + gained, 0.5) <= level * _SHARE_OF_LOST_RUNS)


def _rise_is_beyond_noise(runs: Runs, rises: Array, level: float) -> bool:
    """Return whether the logarithms of the costs have risen, run by run or problem by problem."""
    if not (runs.is_random or runs.is_timed):
        return True
    independent = rises.sum(axis=1) if runs.is_timed else rises.ravel()
    differing = independent[np.abs(independent) > _TIE]
    return signed_rank_chance(differing) <= level * _SHARE_OF_EACH_OTHER_TEST


def signed_rank_chance(rises: Array) -> float:
    """Return the one-sided p-value of Wilcoxon's test, for values of which none is zero.

    Counts often tie, and SciPy's exact method for ties takes about a second.
    """
    _, group, sizes = np.unique(np.abs(rises).round(9), return_inverse=True, return_counts=True)
    ranks = (2 * np.cumsum(sizes) - sizes + 1)[group]  # doubled, so that a shared one is whole
    seen = int(ranks[rises > 0].sum())
    if len(ranks) > _MOST_EXACT_RANKS:
        z = (2 * seen - ranks.sum()) / np.linalg.norm(ranks)
        return math.erfc(z / math.sqrt(2)) / 2
    chances = np.zeros(ranks.sum() + 1)  # of each sum of the ranks that get a plus
    chances[0] = 1
    for rank in ranks:
        chances = (chances + np.roll(chances, rank)) / 2
    return float(chances[seen:].sum())

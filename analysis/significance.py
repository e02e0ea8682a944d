"""Tells a gain from luck, allowing for the choice of the best of many solvers.

If two solvers are equal, each family of problems is as likely to favour one as the other. So the
test flips the signs of whole families' gains over a baseline, and sees how large the largest
paired t statistic of all the solvers then gets (Westfall and Young's max-T). It assumes nothing
about the size of the noise, and on few families it simply finds nothing.

The statistic here is Σd / √Σd² over the families' gains d. It rises with Student's t, and its
denominator does not change with the signs, so all the flips are one product of matrices.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.analysis.profiles import Array

Families: TypeAlias = Sequence[str] | Sequence[int]
"""The family of each row of an array."""

Flags: TypeAlias = NDArray[np.bool_]

LEVEL = 0.025
"""How often luck may pass for a gain: one tail of a 95% interval."""

_FLIPS_IN_THE_TAIL = 50
_FEWEST_FLIPS = 2000
_MOST_FLIPS = 20_000

_MOST_STATISTICS = 40_000_000  # bounds the work of finding who is behind
_FEWEST_BASELINES = 8
_COLUMNS_AT_ONCE = 500  # bounds the memory

_LARGEST_LOG = 700  # beyond which exp overflows
_LEAST_NORM = 1e-6  # columns that are closer than this differ by rounding
_TIE = 1e-4  # statistics that are closer than this tie; the flips are in single precision


def fewest_families(level: float = LEVEL) -> int:
    """Return how many families must all favour a solver before that is too rare to be luck."""
    return math.ceil(-math.log2(level))


@dataclass(frozen=True)
class Gain:
    """How much one solver gains over another, with an interval that allows for its choice.

    The interval lies above zero exactly when the gain is significant.
    """

    estimate: float
    low: float
    high: float

    @property
    def significant(self) -> bool:
        """Whether it is unlikely to be luck."""
        return self.low > 0

    @property
    def interval(self) -> list[float]:
        """The interval as a response gives it."""
        return [self.low, self.high]

    def unproven(self) -> "Gain":
        """Return it with an interval that reaches down to zero."""
        return Gain(self.estimate, min(self.low, 0.0), self.high)

    def as_share(self) -> "Gain":
        """Return a fall in the mean logarithm as the share by which the geometric mean falls."""
        return Gain(share_saved(self.estimate), share_saved(self.low), share_saved(self.high))


def share_saved(log_gain: float) -> float:
    """Return the share by which a geometric mean falls when its logarithm falls by this much."""
    return -math.expm1(min(-log_gain, _LARGEST_LOG)) + 0.0  # which is never −0


class SignFlipTest:
    """Tests the columns of an array of scores against each other. Higher scores are better."""

    def __init__(
        self, scores: Array, families: Families, level: float = LEVEL, seed: int = 0
    ) -> None:
        """`level` is the chance that any column seems to beat a baseline that equals them all."""
        names, family_of_row = np.unique(np.array(families), return_inverse=True)
        self.families = len(names)
        self.level = level
        self._seed = seed
        self._rows = len(scores)
        self._span = float(np.ptp(scores))
        self._sums = np.zeros((self.families, scores.shape[1]))
        np.add.at(self._sums, family_of_row, scores - scores[:, :1])
        self._thresholds: dict[int, float] = {}

    @property
    def has_enough_families(self) -> bool:
        """Whether any gain at all could be significant."""
        return self.families >= fewest_families(self.level)

    def families_that_differ(self, column: int, baseline: int) -> int:
        """Return on how many families two columns do not tie."""
        return int((abs(self._sums[:, column] - self._sums[:, baseline]) > _LEAST_NORM).sum())

    def ahead_of(self, baseline: int) -> Flags:
        """Return for each column whether it is significantly better than the baseline."""
        return self._statistics(baseline) > self._threshold(baseline)

    def close_to(self, column: int) -> Flags:
        """Return for each column whether it is at most one standard error behind this one."""
        return self._statistics(column) >= -1 - _TIE

    def gain(self, column: int, baseline: int) -> Gain:
        """Return how much a column gains over the baseline in the mean score of a row.

        The interval is Student's, with the threshold of the flips in place of his quantile. It is
        never wider than the scores themselves range, which is all that few families can tell.
        """
        gains = self._sums[:, column] - self._sums[:, baseline]
        estimate = float(gains.sum() / self._rows)
        if column == baseline:
            return Gain(0.0, 0.0, 0.0)
        threshold = self._threshold(baseline)
        if not self.has_enough_families or threshold**2 >= self.families:
            return Gain(estimate, -self._span, self._span)
        scatter = float(np.linalg.norm(gains - gains.mean()))
        margin = threshold * scatter / math.sqrt(1 - threshold**2 / self.families) / self._rows
        low = max(estimate - margin, -self._span)
        gain = Gain(estimate, low, min(estimate + margin, self._span))
        return gain if self.ahead_of(baseline)[column] else gain.unproven()

    def behind(self, first: Sequence[int]) -> Flags:
        """Return for each column whether some other is significantly better than it.

        Each column has a threshold of its own. Among hundreds that is too much work, so only those
        that come early in `first`, which lists them all, get one. The rest take the highest found.
        """
        largest = self._largest_statistics()
        is_behind = largest > self._bound
        # Luck reaches a statistic of 1 far too often for any level.
        in_doubt = [column for column in first if 1 < largest[column] <= self._bound]
        if not in_doubt or not self.has_enough_families:
            return is_behind
        affordable = max(_FEWEST_BASELINES, _MOST_STATISTICS // (len(self._signs) * len(largest)))
        thresholds = [self._threshold(column) for column in in_doubt[:affordable]]
        thresholds += [max(thresholds)] * len(in_doubt[affordable:])
        is_behind[in_doubt] = largest[in_doubt] > thresholds
        return is_behind

    def _unit_gains(self, baseline: int) -> Array:
        """Return each column's gains over the baseline by family, scaled to a norm of 1."""
        gains = self._sums - self._sums[:, [baseline]]
        return gains / np.maximum(np.linalg.norm(gains, axis=0), _LEAST_NORM)

    def _statistics(self, baseline: int) -> Array:
        return self._unit_gains(baseline).sum(axis=0)

    def _largest_statistics(self) -> Array:
        """Return the largest of `_statistics` for each baseline, from the columns' Gram matrix."""
        totals = self._sums.sum(axis=0)
        squares = (self._sums**2).sum(axis=0)
        largest = []
        for start in range(0, len(totals), _COLUMNS_AT_ONCE):
            part = slice(start, start + _COLUMNS_AT_ONCE)
            distances = squares[part, None] + squares - 2 * self._sums[:, part].T @ self._sums
            norms = np.sqrt(np.maximum(distances, _LEAST_NORM**2))
            largest.append(((totals - totals[part, None]) / norms).max(axis=1))
        return np.concatenate(largest)

    def _threshold(self, baseline: int) -> float:
        """Return the statistic that the best column passes by luck at most `level` of the time."""
        baseline = self._first_equal[baseline]
        if baseline not in self._thresholds:
            distinct = sorted(set(self._first_equal))
            gains = self._unit_gains(baseline)[:, distinct].astype(np.float32)
            starts = range(0, gains.shape[1], _COLUMNS_AT_ONCE)
            parts = (gains[:, start : start + _COLUMNS_AT_ONCE] for start in starts)
            largest = np.max([(self._signs @ part).max(axis=1) for part in parts], axis=0)
            allowed = int(self.level * len(largest))
            threshold = float(np.sort(largest)[-1 - allowed]) + _TIE
            self._thresholds[baseline] = min(threshold, self._bound)
        return self._thresholds[baseline]

    @cached_property
    def _first_equal(self) -> list[int]:
        """For each column, the first with the same sums. Equal ones are flipped only once."""
        first: dict[bytes, int] = {}
        return [first.setdefault(sums.tobytes(), k) for k, sums in enumerate(self._sums.T)]

    @cached_property
    def _bound(self) -> float:
        """Hoeffding's bound on any threshold. It serves where the level is too low to sample."""
        return math.sqrt(2 * math.log(self._sums.shape[1] / self.level))

    @cached_property
    def _signs(self) -> NDArray[np.float32]:
        """A row of signs for each flip: all of them, or a sample. The first changes nothing."""
        wanted = math.ceil(_FLIPS_IN_THE_TAIL / self.level)
        count = max(_FEWEST_FLIPS, min(wanted, _MOST_FLIPS))
        if 2**self.families > count:
            return _random_signs(self.families, self._seed)[:count].astype(np.float32)
        is_flipped = np.arange(2**self.families)[:, None] >> np.arange(self.families) & 1
        return (1 - 2 * is_flipped).astype(np.float32)


@lru_cache(maxsize=4)
def _random_signs(families: int, seed: int) -> NDArray[np.int8]:
    """Return `_MOST_FLIPS` rows of signs, of which the first is all positive."""
    random = np.random.default_rng(seed)
    signs = 1 - 2 * random.integers(2, size=(_MOST_FLIPS, families), dtype=np.int8)
    signs[0] = 1
    return signs

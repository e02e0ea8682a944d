"""Lays the values of a searched parameter out on [0, 1], as one dimension of a unit cube."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from an2c.model.ranges import Interval
from an2c.model.values import Setting

Positions: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]

UNLISTED = -1.0
"""The position of a value that has no place on a dimension, such as a choice that is not listed."""

FARTHEST = 10.0
"""No number lies more than this many widths outside its interval, though it be 0 or ∞."""

_FEWEST_DIGITS = 3


@dataclass(frozen=True)
class NumericDimension:
    """A parameter that takes the numbers of an interval."""

    interval: Interval

    whole: bool = False
    """Whether it takes only whole numbers."""

    def position_of(self, value: Setting) -> float:
        """Return where a value lies: from 0 to 1 within the interval, and beyond outside it."""
        if not isinstance(value, int | float):
            return UNLISTED
        if self.interval.scale == "log" and value <= 0:
            return -FARTHEST
        start, end = self._scaled_ends()
        position = (self._scaled(value) - start) / (end - start)
        return min(max(position, -FARTHEST), 1 + FARTHEST)

    def value_at(self, position: float) -> float:
        """Return the value at a position from 0 to 1."""
        value = float(self._numbers_at(np.array([position]))[0])
        if self.whole:
            return round(value)
        return min(max(self._readable(value), self.interval.low), self.interval.high)

    def snapped(self, positions: Positions) -> Positions:
        """Return the positions, each moved to that of its whole number if it stands for one."""
        if not self.whole:
            return positions
        numbers = self._numbers_at(positions)
        start, end = self._scaled_ends()
        scaled = np.log(numbers) if self.interval.scale == "log" else numbers
        return (scaled - start) / (end - start)

    def is_among(self, positions: Positions, values: Sequence[Setting]) -> Mask:
        """Return which positions stand for one of these values."""
        numbers = [value for value in values if isinstance(value, int | float)]
        return np.isin(self._numbers_at(positions), numbers)

    def _numbers_at(self, positions: Positions) -> Positions:
        start, end = self._scaled_ends()
        numbers = (1 - positions) * start + positions * end
        if self.interval.scale == "log":
            numbers = np.exp(numbers)
        if self.whole:
            numbers = np.round(numbers)
        return np.clip(numbers, self.interval.low, self.interval.high)

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.interval.scale == "log" else value

    def _scaled_ends(self) -> tuple[float, float]:
        # With this margin, whole numbers on a linear scale get equal parts of [0, 1].
        margin = 0.5 if self.whole else 0.0
        return self._scaled(self.interval.low - margin), self._scaled(self.interval.high + margin)

    def _readable(self, value: float) -> float:
        """Round to the few digits that tell points of the interval apart, for a short label."""
        width = self.interval.high - self.interval.low
        shared_digits = round(math.log10(abs(value) / width + 1e-9))  # a value may be zero
        digits = _FEWEST_DIGITS + max(0, shared_digits)
        return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class CategoricalDimension:
    """A parameter that takes a few values in no order. Each has an equal part of [0, 1]."""

    values: Sequence[Setting]
    """As the solver takes them. `Choices` has them as JSON does, with ∞ as text."""

    def position_of(self, value: Setting) -> float:
        """Return the middle of a value's part, or `UNLISTED`."""
        if value not in self.values:
            return UNLISTED
        return (self.values.index(value) + 0.5) / len(self.values)

    def value_at(self, position: float) -> Setting:
        """Return the value in whose part a position lies."""
        return self.values[int(self._parts(np.array([position]))[0])]

    def snapped(self, positions: Positions) -> Positions:
        """Return the positions, each moved to the middle of its part."""
        return (self._parts(positions) + 0.5) / len(self.values)

    def is_among(self, positions: Positions, values: Sequence[Setting]) -> Mask:
        """Return which positions stand for one of these values."""
        parts = [part for part, value in enumerate(self.values) if value in values]
        return np.isin(self._parts(positions), parts)

    def _parts(self, positions: Positions) -> Positions:
        count = len(self.values)
        return np.clip(np.floor(positions * count), 0, count - 1)


Dimension: TypeAlias = NumericDimension | CategoricalDimension

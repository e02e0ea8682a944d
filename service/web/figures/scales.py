"""Places the values of one parameter along an axis: as numbers, or as a row of choices."""

import math
from collections.abc import Sequence
from typing import Literal, TypeAlias

from an2c.analysis.effects import in_order
from an2c.model.values import JsonObject, Setting
from an2c.service.web.figures.plots import axis, log_axis, plot_text

MOST_NAMED_CHOICES = 8


class ChoiceScale:
    """Sets the distinct values in a row at equal distances, whatever they are."""

    def __init__(self, name: str, levels: list[Setting]) -> None:
        self.name = name
        self._levels = levels
        self._positions = {level: position for position, level in enumerate(levels)}

    def position(self, value: Setting) -> float:
        """Return the coordinate of a value on this scale's axis."""
        return self._positions[value]

    def share(self, value: Setting) -> float:
        """Return how far a value lies from the first to the last, from 0 to 1."""
        return _share(self.position(value), 0, len(self._levels) - 1)

    def landmarks(self) -> list[Setting]:
        """Return the values to name where there is no axis: all if they are few, or the ends."""
        if len(self._levels) <= MOST_NAMED_CHOICES:
            return self._levels
        return [self._levels[0], self._levels[-1]]

    def axis(self) -> JsonObject:
        """Return an axis that names the values, or an even sample of many."""
        stride = 1 + len(self._levels) // (MOST_NAMED_CHOICES + 1)
        named = self._levels[::stride]
        return axis(self.name) | {
            "range": [-0.5, len(self._levels) - 0.5],
            "tickvals": [self.position(level) for level in named],
            "ticktext": [plot_text(level) for level in named],
        }


class NumberScale:
    """Sets finite numbers on a line, which is linear or logarithmic."""

    def __init__(self, name: str, levels: list[float], is_log: bool) -> None:
        self.name = name
        self._levels = levels
        self._is_log = is_log

    def position(self, value: Setting) -> float:
        """Return the coordinate of a value on this scale's axis, which is the value itself."""
        assert isinstance(value, int | float)
        return value

    def share(self, value: Setting) -> float:
        """Return how far a value lies from the least to the greatest, from 0 to 1."""
        here = self.position(value)
        low = self._levels[0]
        high = self._levels[-1]
        if self._is_log:
            return _share(math.log(here), math.log(low), math.log(high))
        return _share(here, low, high)

    def landmarks(self) -> list[Setting]:
        """Return the values to name where there is no axis: the least and the greatest."""
        return [self._levels[0], self._levels[-1]]

    def axis(self) -> JsonObject:
        """Return an axis that spans the values."""
        return log_axis(self.name, self._levels) if self._is_log else axis(self.name)


ValueScale: TypeAlias = ChoiceScale | NumberScale


def scale_of(
    name: str, values: Sequence[Setting], spacing: Literal["log", "linear"] | None
) -> ValueScale:
    """Return a scale for these values: of numbers if they have a `spacing` and all are finite."""
    levels = in_order(values)
    numbers = [level for level in levels if isinstance(level, int | float) and math.isfinite(level)]
    if spacing is None or len(numbers) < len(levels):
        return ChoiceScale(name, levels)
    return NumberScale(name, numbers, is_log=spacing == "log" and numbers[0] > 0)


def _share(here: float, low: float, high: float) -> float:
    """Return how far `here` lies from `low` to `high`. A lone value lies in the middle."""
    return (here - low) / (high - low) if high > low else 0.5

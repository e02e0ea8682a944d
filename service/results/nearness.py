"""Measures how far a configuration is from its solver's defaults, and from its others."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from an2c.model.values import Parameters, Setting

_HUGE = 1e300  # stands in for ∞, which is then merely the farthest value


class Distance(NamedTuple):
    """Sorts the configuration that changes the fewest parameters first, and then the least."""

    changed: int

    extent: float
    """The sum of the changes, each in powers of e where its values have a ratio."""


def distance(parameters: Parameters, defaults: Parameters) -> Distance:
    """Return how far parameters are from the defaults. One with no known default is no change."""
    changes = [
        _change(value, defaults[name])
        for name, value in parameters.items()
        if name in defaults and value != defaults[name]
    ]
    return Distance(len(changes), sum(changes))


def differing(points: Sequence[Parameters]) -> set[str]:
    """Return the parameters that do not have one value at all the points where they are active.

    If there are none, it is those that some points lack, as the rows of an import may.
    """
    values: dict[str, set[Setting]] = defaultdict(set)
    for point in points:
        for name, value in point.items():
            values[name].add(value)
    varied = {name for name, own in values.items() if len(own) > 1}
    return varied or {name for name in values if any(name not in point for point in points)}


def _change(value: Setting, default: Setting) -> float:
    if not isinstance(value, int | float) or not isinstance(default, int | float):
        return 1.0
    first, second = (max(-_HUGE, min(number, _HUGE)) for number in (value, default))
    if min(first, second) > 0 or max(first, second) < 0:
        return abs(math.log(abs(first)) - math.log(abs(second)))
    return abs(math.asinh(first) - math.asinh(second))


def progress(value: Setting, old: Setting, new: Setting) -> float:
    """Return how far a value has gone from an old one to a new one, from 0 to 1."""
    if value in (old, new):
        return float(value == new)
    from_old = _change(value, old)
    return from_old / (from_old + _change(value, new) or 1.0)

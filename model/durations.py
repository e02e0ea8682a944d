"""Lengths of time in words, which the pages and the command line share."""

import math
from collections.abc import Callable

SECONDS_IN_A_MINUTE = 60
SECONDS_IN_AN_HOUR = 3600
SECONDS_IN_A_DAY = 86_400

_UNITS = (
    ("days", SECONDS_IN_A_DAY),
    ("h", SECONDS_IN_AN_HOUR),
    ("min", SECONDS_IN_A_MINUTE),
)


def duration_in_words(seconds: float) -> str:
    """Return a measured time, as in "0.4 s", "31 s", "2 min 5 s" or "26 h 3 min"."""
    if seconds < 10:
        return f"{seconds:.1f} s"
    minutes, odd_seconds = divmod(round(seconds), 60)
    hours, odd_minutes = divmod(minutes, 60)
    if hours:
        return f"{hours} h {odd_minutes} min"
    return f"{minutes} min {odd_seconds} s" if minutes else f"{odd_seconds} s"


def range_in_words(low: float, high: float) -> str:
    """Return a range of seconds, as in "20 s to 3 min". Its ends are rounded outwards."""
    upper = _in_one_unit(high, math.ceil)
    return f"up to {upper}" if low < 1 else f"{_in_one_unit(low, math.floor)} to {upper}"


def core_hours_in_words(hours: float) -> str:
    """Return a number of core-hours to two digits, or to the hour, and never with an exponent."""
    if hours >= 10 or hours <= 0:
        return f"{hours:,.0f}"
    return f"{hours:.{1 - math.floor(math.log10(hours))}f}"


def _in_one_unit(seconds: float, rounding: Callable[[float], int]) -> str:
    """Return a time as a whole number of the largest unit of which it has at least two."""
    for name, length in _UNITS:
        if seconds >= 2 * length:
            return f"{rounding(seconds / length):,} {name}"
    return f"{rounding(seconds)} s"

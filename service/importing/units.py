"""The units that headings state, as in `time (ms)` or `cpu_minutes`."""

import re
import string
from collections.abc import Iterable, Mapping
from fractions import Fraction
from typing import NamedTuple

SECONDS_IN: Mapping[str, Fraction] = {
    "seconds": Fraction(1),
    "milliseconds": Fraction(1, 10**3),
    "microseconds": Fraction(1, 10**6),
    "nanoseconds": Fraction(1, 10**9),
    "minutes": Fraction(60),
    "hours": Fraction(3600),
    "days": Fraction(86400),
}
"""The length of each unit of time."""

_SHORT_FORMS = {
    "seconds": "s sec secs second",
    "milliseconds": "ms msec msecs milli millis millisec millisecs millisecond",
    "microseconds": "us μs usec usecs μsec micros microsec microsecs microsecond",
    "nanoseconds": "ns nsec nsecs nanos nanosec nanosecs nanosecond",
    "minutes": "min mins minute",
    "hours": "h hr hrs hour",
    "days": "day",
}
_UNITS = {word: unit for unit, words in _SHORT_FORMS.items() for word in (unit, *words.split())}

# Words in brackets that say which time it is, and leave its unit alone.
_REMARKS = "in cpu wall clock wallclock elapsed real user total time mean median average avg"
_LETTERS = f"{string.ascii_letters}µμ"
_STATISTICS = ("max", "mean", "median", "avg", "std")
_MULTIPLIER = re.compile(r"\d|^(k|m|thousands?|millions?|log|relative|ratio)$")


class Unit(NamedTuple):
    """A heading or a cell, taken apart at its unit of time."""

    rest: str

    name: str
    """A key of `SECONDS_IN`."""


def unit_in_brackets(heading: str) -> Unit | None:
    """Return the unit of time in a heading such as `Newton (ms)` or `time [CPU s]`, if any."""
    rest, words = _split_at_bracket(heading)
    telling = [word for word in words if word not in _REMARKS.split()]
    if len(telling) == 1 and telling[0] in _UNITS:
        return Unit(rest, _UNITS[telling[0]])
    return None


def unit_as_last_word(heading: str) -> Unit | None:
    """Return the unit of time in a heading such as `time_ms`, `timeMs` or `time in ms`, if any."""
    *first, last = _words(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)) or [""]
    if last not in _UNITS:
        return None
    return Unit(" ".join(word for word in first if word != "in"), _UNITS[last])


def unit_after_number(cell: str) -> Unit | None:
    """Return the unit of time in a cell such as `250 ms`, if any."""
    number = cell.rstrip(_LETTERS)
    name = _UNITS.get(cell[len(number) :].casefold())
    return Unit(number.strip(), name) if name else None


def has_unknown_unit(heading: str, is_time: bool) -> bool:
    """Return whether a cost's heading has, in brackets, what may change the size of its numbers."""
    _, words = _split_at_bracket(heading)
    if is_time:
        is_remark = all(word in _REMARKS.split() for word in words)
        return not is_remark and unit_in_brackets(heading) is None
    return any(_MULTIPLIER.search(word) for word in words)


def may_mean_minimum(heading: str, header: Iterable[str]) -> bool:
    """Return whether a heading ends in `min`, and another in a word such as `max` or `mean`."""
    endings = {word for other in header for word in _words(other)[-1:]}
    return _words(heading)[-1:] == ["min"] and not endings.isdisjoint(_STATISTICS)


def _split_at_bracket(heading: str) -> tuple[str, list[str]]:
    """Return what stands before a heading's first bracket, and the words after it."""
    before, *after = re.split(r"[(\[]", heading, maxsplit=1)
    return before.strip(), _words("".join(after))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())  # this also makes the micro sign a Greek μ

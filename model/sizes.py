"""How large the fields of a request may be, whether they come by HTTP, from a file or from Python.

These checks come before any other, and their own cost is bounded. So a few bytes that stand for
very much, as nested YAML aliases do, are refused at once.
"""

import re
from collections.abc import Iterator, Mapping
from itertools import islice

MOST_VALUES = 250_000
"""In all lists and tables together. The largest grid has 100,000 unless the service allows more."""

MOST_CHARACTERS = 20_000_000
"""In all names and texts together."""

LONGEST_TEXT = 500_000
"""It is enough for a list of all problems, with comments."""

LONGEST_NAME = 1_000
DEEPEST = 200

TOO_MANY_VALUES = f"there are more than {MOST_VALUES:,} values"

_SHOWN_NAME = 80  # characters
_BEFORE_A_VALUE = re.compile(r"[,\[{]")
_FIELD_NAME = re.compile(r'"(\w{1,80})" ?:|^(\w{1,80}) ?=', re.MULTILINE)


class TooLarge(ValueError):
    """A request holds too much. `field` is where the limit was passed, if that is known."""

    def __init__(self, cause: str, field: str | None = None) -> None:
        self.cause = cause
        self.field = field[:_SHOWN_NAME] if field else None
        super().__init__(f"{self.field}: {cause}" if field else cause)


def nested_too_deeply(deepest: int = DEEPEST) -> str:
    """Return the complaint about lists and tables that lie too far inside others."""
    return f"it is nested more than {deepest} deep"


def check_unparsed(text: str) -> None:
    """Refuse JSON or TOML that has too many values, without the cost of parsing it."""
    first_too_many = next(islice(_BEFORE_A_VALUE.finditer(text), MOST_VALUES, None), None)
    if first_too_many is None:
        return
    field = None
    for found in _FIELD_NAME.finditer(text, 0, first_too_many.start()):
        field = found[1] or found[2]
    raise TooLarge(TOO_MANY_VALUES, field)


def check_size(value: object) -> None:
    """Refuse a value that holds too much. A part that it holds twice counts twice."""
    tally = _Tally()
    if not isinstance(value, Mapping):
        tally.add(value, depth=0, field=None)
        return
    for name, item in value.items():
        tally.add_name(name, field=str(name))
        tally.add(item, depth=1, field=str(name))


class _Tally:
    """Counts values and characters, and raises `TooLarge` as soon as there are too many."""

    def __init__(self) -> None:
        self._values = 0
        self._characters = 0

    def add(self, value: object, depth: int, field: str | None) -> None:
        """Count a value and all that is inside it."""
        self._values += 1
        if self._values > MOST_VALUES:
            raise TooLarge(TOO_MANY_VALUES, field)
        if depth > DEEPEST:
            raise TooLarge(nested_too_deeply(), field)
        if hasattr(value, "tolist"):  # an array
            value = value.tolist()
        if isinstance(value, str):
            self._add_text(value, "text", LONGEST_TEXT, field)
        elif not isinstance(value, int | float):
            for item in self._items(value, field):
                self.add(item, depth + 1, field)

    def add_name(self, name: object, field: str | None) -> None:
        """Count the key of a table."""
        self._add_text(str(name), "name", LONGEST_NAME, field)

    def _add_text(self, text: str, kind: str, longest: int, field: str | None) -> None:
        if len(text) > longest:
            raise TooLarge(f"a {kind} has more than {longest:,} characters", field)
        self._characters += len(text)
        if self._characters > MOST_CHARACTERS:
            raise TooLarge(f"there are more than {MOST_CHARACTERS:,} characters of text", field)

    def _items(self, value: object, field: str | None) -> Iterator[object]:
        """Yield the values in a table or a list, and count a table's keys."""
        if isinstance(value, Mapping):
            for name, item in value.items():
                self.add_name(name, field)
                yield item
        elif isinstance(value, list | tuple | range):
            yield from value

"""Reads the cells that long and wide tables have in common: problems, sizes and costs."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from fractions import Fraction
from functools import cached_property

from an2c.model.metrics import METRICS
from an2c.model.runs import COUNTERS, MEASUREMENTS
from an2c.service.importing import values
from an2c.service.importing.columns import COSTS, Column, plain, preferred
from an2c.service.importing.table import Line, Table
from an2c.service.importing.units import SECONDS_IN, unit_after_number
from an2c.service.schemas.imports import ImportQuery

_NUMERIC = ("n", "m", "solver_costs", *COSTS, *MEASUREMENTS)


class CellReader:
    """A table, with what its columns mean and what the user has said about it."""

    def __init__(self, table: Table, columns: Sequence[Column], query: ImportQuery) -> None:
        self.table = table
        self.columns = columns
        self.query = query
        self.by_meaning = preferred(columns)
        if "m" in self.by_meaning and self._describes_constraints(self.by_meaning["m"]):
            del self.by_meaning["m"]
        self.cost = METRICS[query.metric or "iterations"].column
        """The field of a run that takes a cost of no stated kind."""
        self.name_columns = [
            column for column in columns if plain(column.heading) == "name" and not column.is_given
        ]
        """These name the problem where its own column is blank."""
        self.failure_costs_seen: set[float] = set()
        self._size_marks: dict[str, str | None] = {
            size: self.decimal_mark([self.by_meaning[size]], whole=True)
            for size in ("n", "m")
            if size in self.by_meaning
        }

    def texts(self, columns: Iterable[Column]) -> set[str]:
        """Return the different cells of some columns."""
        return {line.cells[column.index] for column in columns for line in self.table.lines}

    def decimal_mark(self, columns: Iterable[Column], whole: bool) -> str | None:
        """Return the columns' decimal mark, or None if it is open.

        It is the user's, or the format's, or the one that these columns show, or else the one that
        the rest of the table shows. `whole` says that the columns hold whole numbers.
        """
        if self.query.decimal:
            return self.query.decimal
        texts = self.texts(columns)
        if self.table.decimal and not any(map(_was_typed, texts)):
            return self.table.decimal
        shown = values.marks_shown(texts)
        if not shown and any(map(values.is_ambiguous, texts)):
            shown = values.marks_shown(texts, whole)
            if not self.table.decimal:
                shown |= self._marks_of_the_table
        if shown:
            return min(shown) if len(shown) == 1 else None
        has_whole_with_point = whole and any("." in text for text in texts)
        if self.table.separator == "," and not has_whole_with_point:
            return "."
        return None

    @cached_property
    def _marks_of_the_table(self) -> set[str]:
        numeric = (column for column in self.columns if column.meaning in _NUMERIC)
        return values.marks_shown(self.texts(numeric))

    def problem(self, line: Line) -> str:
        """Return the name of a line's problem."""
        name = line.cells[self.by_meaning["problem"].index]
        if not name and self.name_columns:
            return line.cells[self.name_columns[0].index]
        return name

    def size(self, line: Line) -> int | None:
        """Return the number of variables that a line gives, if it gives any."""
        return self._size(line, "n") or None

    def constraints(self, line: Line) -> int | None:
        """Return the number of general constraints that a line gives, if it gives one."""
        return self._size(line, "m")

    def _describes_constraints(self, column: Column) -> bool:
        """Return whether a column such as `constraints` has words, as in "2 linear"."""
        filled = (text for text in self.texts([column]) if not values.is_missing(text))
        return not column.is_given and any(letter.isalpha() for letter in "".join(filled))

    def _size(self, line: Line, size: str) -> int | None:
        if size not in self.by_meaning:
            return None
        mark = self._size_marks[size]
        text = line.cells[self.by_meaning[size].index]
        if values.is_failure(text):
            return None
        if mark is None and values.is_ambiguous(text):
            raise ValueError(f"the size {text!r} can be read in two ways; set `decimal` to . or ,")
        try:
            return int(values.read_cost(text, mark, whole=True))
        except ValueError:
            raise ValueError(f"the size {text!r:.40} is not a whole number") from None

    def is_failure_cost(self, text: str, mark: str | None) -> bool:
        """Return whether a cell has one of the costs that the user says stand for a failure."""
        if self.query.failure_cost:
            with suppress(ValueError):
                number = values.read_real(text, mark)
                if number is not None and number in self.query.failure_cost:
                    self.failure_costs_seen.add(number)
                    return True
        return False


def read_cost(text: str, field: str, column: Column, mark: str | None) -> float:
    """Return the cost in a cell as a value of a run's `field`, which for a time is in seconds."""
    if field != "seconds":
        return values.read_cost(text, mark, whole=field in COUNTERS)
    own = unit_after_number(text)
    number, unit = own or (text, column.unit)
    cost = values.read_cost(number, mark, whole=False)
    if unit is None or unit == "seconds":
        return cost
    return float(Fraction(repr(cost)) * SECONDS_IN[unit])  # so that 0.1 ms is 0.0001 s


def _was_typed(text: str) -> bool:
    """Return whether a cell of a binary file is text, as Python writes no number in this way."""
    return "," in text or (text.endswith("0") and values.is_ambiguous(text))

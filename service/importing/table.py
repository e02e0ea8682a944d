"""A table of texts, which a file of any format becomes, and the search for its header."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self

from an2c.service.errors import invalid
from an2c.service.importing.columns import header_weight

HEADER_WITHIN = 50
"""The header must be among this many first lines."""

NO_HEADER = (
    "no header is in the first lines; it needs a column named problem, and then either "
    "solver, status and cost, or a column for each solver"
)

DOS_END_OF_FILE = "\x1a"


class Line(NamedTuple):
    """One row of a file."""

    number: int
    """Counted from 1, as the user's editor shows it."""

    cells: list[str]


@dataclass(frozen=True)
class Table:
    """A header, and the lines below it. Each line has a cell for each heading."""

    header: list[str]
    lines: list[Line]

    separator: str = ","
    """What stood between the cells, which is a clue to the decimal mark."""

    decimal: str | None = None
    """The decimal mark, where the file's format fixes it."""

    notes: tuple[str, ...] = ()
    """Sentences for the user on what was assumed or skipped."""

    def column(self, index: int) -> list[str]:
        """Return the cells of one column."""
        return [line.cells[index] for line in self.lines]

    def with_note(self, note: str) -> Self:
        """Return this table with one more note."""
        return replace(self, notes=(*self.notes, note))


class Header(NamedTuple):
    """A line that may be the header."""

    line_number: int

    weight: int
    """How much it looks like one."""

    @property
    def likelihood(self) -> tuple[int, int]:
        """What headers are compared by: the greater weight wins, and then the earlier line."""
        return self.weight, -self.line_number


def find_header(lines: Iterable[Line]) -> Header | None:
    """Return the line near the top that looks most like a header, or None if none can be one."""
    candidates = []
    for line in islice(lines, HEADER_WITHIN):
        weight = header_weight(_tidied(line.cells))
        if weight:
            candidates.append(Header(line.number, weight))
    return max(candidates, key=lambda header: header.likelihood, default=None)


def table_below(header: Header, lines: Iterable[Line], separator: str = ",") -> Table:
    """Return the table that starts at a header, less blank lines, comments and repeated headers."""
    headings: list[str] = []
    rows = []
    for number, untidy in lines:
        cells = _tidied(untidy)
        if number == header.line_number:
            headings = _without_trailing_blanks(cells)
            continue
        if number < header.line_number or _is_blank_or_comment(cells):
            continue
        width = len(headings)
        if any(cells[width:]):
            advice = f"quote any that hold {separator!r}"
            raise invalid(f"line {number} has more cells than the header; {advice}")
        if _in_lower_case(cells[:width]) != _in_lower_case(headings):
            padding = [""] * (width - len(cells))
            rows.append(Line(number, cells[:width] + padding))
    return Table(headings, rows, separator)


def _tidied(cells: list[str]) -> list[str]:
    """Return the cells without padding characters, and with single spaces between their words."""
    return [" ".join(cell.replace(DOS_END_OF_FILE, "").replace("\0", "").split()) for cell in cells]


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    last_filled = max(index for index, cell in enumerate(cells) if cell)
    return cells[: last_filled + 1]


def _is_blank_or_comment(cells: list[str]) -> bool:
    first_filled = next(filter(None, cells), None)
    return first_filled is None or first_filled.startswith("#")


def _in_lower_case(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in cells]

"""A table of texts, which a file of any format becomes, and the search for its header."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple, Self, TypeAlias

from an2c.service.errors import Invalid, invalid
from an2c.service.importing.limits import MOST_COLUMNS, Limits

HEADER_WITHIN = 50
"""The header must be among this many first lines."""

DOS_END_OF_FILE = "\x1a"

Weigh: TypeAlias = Callable[[Sequence[str]], int]
"""Says how much a line's cells look like the header, with zero if they cannot be it."""

_LONGEST_HEADING = 200  # characters that are looked at in the search for the header
_CELLS_SEARCHED = 3 * MOST_COLUMNS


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

    is_perprof: bool = False
    """Whether we made the headings and the statuses ourselves, from a file in perprof's format."""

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

    width: int
    """The number of its cells, up to the last that is filled."""

    @property
    def likelihood(self) -> tuple[int, int]:
        """What headers are compared by: the greater weight wins, and then the earlier line."""
        return self.weight, -self.line_number


def no_header() -> Invalid:
    """Return the refusal of a file in which no line can be the header."""
    return invalid(
        "no header is in the first lines; it needs a column named problem, and then either "
        "solver, status and cost, or a column for each solver. If the problems stand under "
        "another heading, set `column` to HEADING=problem"
    )


def find_header(lines: Iterable[Line], weigh: Weigh) -> Header | None:
    """Return the line near the top that looks most like a header, or None if none can be one."""
    candidates = []
    searched = 0
    for line in islice(lines, HEADER_WITHIN):
        cells = _without_trailing_blanks(_tidied(line.cells[: MOST_COLUMNS + 1], _LONGEST_HEADING))
        weight = weigh(cells)
        if weight:
            candidates.append(Header(line.number, weight, len(cells)))
        searched += len(cells)
        if searched > _CELLS_SEARCHED:
            break
    return max(candidates, key=lambda header: header.likelihood, default=None)


def table_below(
    header: Header, lines: Iterable[Line], limits: Limits, separator: str = ","
) -> Table:
    """Return the table that starts at a header, less blank lines, comments and repeated headers."""
    width = header.width
    limits.check_shape(1, width)
    headings: list[str] = []
    in_lower_case: list[str] = []
    rows: list[Line] = []
    characters = 0
    for number, untidy in lines:
        if number < header.line_number or not any(untidy):
            continue
        characters += sum(map(len, untidy))
        limits.check_text(characters, len(rows) * width)
        cells = _tidied(untidy[:width])
        beyond = "".join(_tidied(["".join(untidy[width:])]))
        if number == header.line_number:
            headings = cells
            in_lower_case = _in_lower_case(cells)
        elif _is_blank_or_comment([*cells, beyond]):
            continue
        elif beyond:
            advice = f"give each column a heading, and quote any cell that holds {separator!r}"
            raise invalid(f"line {number} has more cells than the header; {advice}")
        elif _in_lower_case(cells) != in_lower_case:
            rows.append(Line(number, cells + [""] * (width - len(cells))))
            limits.check_shape(len(rows), width)
    return Table(headings, rows, separator)


def _tidied(cells: list[str], longest: int | None = None) -> list[str]:
    """Return the cells without padding characters, and with single spaces between their words."""
    return [
        " ".join(cell[:longest].replace(DOS_END_OF_FILE, "").replace("\0", "").split())
        for cell in cells
    ]


def _without_trailing_blanks(cells: list[str]) -> list[str]:
    last_filled = max((index for index, cell in enumerate(cells) if cell), default=-1)
    return cells[: last_filled + 1]


def _is_blank_or_comment(cells: list[str]) -> bool:
    first_filled = next(filter(None, cells), None)
    return first_filled is None or first_filled.startswith(("#", "```"))


def _in_lower_case(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in cells]

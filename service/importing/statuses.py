"""Finds the column that says how each run ended, and makes sure that no such column is missed."""

from collections.abc import Iterable
from contextlib import suppress
from typing import NamedTuple

from an2c.model.runs import Status
from an2c.service.errors import Invalid, invalid
from an2c.service.importing import values
from an2c.service.importing.cells import CellReader
from an2c.service.importing.columns import FAILURE_HEADINGS, SUCCESS_HEADINGS, Column, plain
from an2c.service.importing.contents import on_line

_TRUE = {"true", "t", "yes", "y", "1", "1.0", "1,0", "wahr", "vrai", "verdadero", "✓", "✔"}
_FALSE = {"false", "f", "no", "n", "0", "0.0", "0,0", "falsch", "faux", "falso", "✗", "✘"}


class Statuses(NamedTuple):
    """The status on each line of a table."""

    column: Column
    by_row: list[Status]


def read_statuses(reader: CellReader) -> Statuses | None:
    """Return the statuses, or None if no column has them.

    Of several such columns, the first that can be read counts, as `success` does beside SciPy's
    numbered `status`. Any other that can be read must agree with it.
    """
    columns = [column for column in reader.columns if column.meaning == "status"]
    if not columns:
        return None
    columns.sort(key=lambda column: column.preference)
    if columns[0].is_given or reader.query.solved:
        return _read_column(reader, columns[0])
    readable = []
    for column in columns:
        with suppress(Invalid):
            readable.append(_read_column(reader, column))
    first, *others = readable or [_read_column(reader, columns[0])]  # which then says why not
    for other in others:
        _check_agreement(reader, first, other)
    return first


def _read_column(reader: CellReader, column: Column) -> Statuses:
    known: dict[str, Status] = {}
    for line in reader.table.lines:
        text = line.cells[column.index]
        if text not in known:
            with on_line(line.number):
                known[text] = _status(text, column, reader.query.solved)
    return Statuses(column, [known[text] for text in reader.table.column(column.index)])


def _status(text: str, column: Column, solved_words: list[str]) -> Status:
    """Return a cell's status. Under a heading that asks a question, the cell may answer it."""
    word = text.lower()
    if not solved_words and word in _TRUE | _FALSE:
        if plain(column.heading) in SUCCESS_HEADINGS.split():
            return Status.SOLVED if word in _TRUE else Status.FAILED
        if plain(column.heading) in FAILURE_HEADINGS.split():
            return Status.FAILED if word in _TRUE else Status.SOLVED
    return values.read_status(text, solved_words)


def _check_agreement(reader: CellReader, first: Statuses, other: Statuses) -> None:
    for line, one, another in zip(reader.table.lines, first.by_row, other.by_row, strict=True):
        if (one is Status.SOLVED) != (another is Status.SOLVED):
            raise invalid(
                f"line {line.number}: the columns {first.column.heading!r:.40} and "
                f"{other.column.heading!r:.40} disagree on whether the run was solved; set "
                "`column` to HEADING=status for the one that counts"
            )


def refuse_possible_statuses(reader: CellReader, columns: Iterable[Column]) -> None:
    """Refuse a table without a status if one of these columns, which is not read, may be that."""
    for column in columns:
        words = _words(reader, column)
        is_boolean = words <= _TRUE | _FALSE and (_has_both(words) or not _are_numbers(words))
        is_status = all(map(values.known_status, words)) or plain(column.heading).endswith("status")
        if words and (is_boolean or is_status):
            raise _may_be_the_status(column)


def refuse_statuses_as_solvers(reader: CellReader, columns: Iterable[Column]) -> None:
    """Refuse a wide table if one of these solvers' columns reports success in words."""
    for column in columns:
        words = {word for word in _words(reader, column) if not word[0].isdigit()}
        if words & _TRUE or "false" in words or Status.SOLVED in map(values.known_status, words):
            raise _may_be_the_status(column)


def _words(reader: CellReader, column: Column) -> set[str]:
    return {text.lower() for text in reader.texts([column]) if not values.is_missing(text)}


def _has_both(words: set[str]) -> bool:
    return bool(words & _TRUE and words & _FALSE)


def _are_numbers(words: set[str]) -> bool:
    return all(word[0].isdigit() for word in words)


def _may_be_the_status(column: Column) -> Invalid:
    heading = f"{column.heading:.80}"
    return invalid(
        f"the column {heading!r} may say which runs were solved, and no other gives a status; "
        f"set `column` to {heading}=status, or else to {heading}=ignore"
    )

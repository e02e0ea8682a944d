"""Tells which layout someone else's table has, and what each of its columns holds.

A long table has a row for each run. A wide one has a row for each problem, and a column of costs
for each solver.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from an2c.model.runs import CONSTRAINT_FIELDS, MEASUREMENTS
from an2c.service.errors import Invalid, invalid
from an2c.service.importing.cells import CellReader
from an2c.service.importing.columns import COSTS, Column, Vocabulary, known_column, plain, preferred
from an2c.service.importing.contents import FileContents
from an2c.service.importing.long_tables import read_long
from an2c.service.importing.table import Table
from an2c.service.importing.units import unit_after_number
from an2c.service.importing.wide_tables import read_wide
from an2c.service.schemas.imports import ImportQuery

_ONLY_ONCE = ("solver", "problem", "status", "cost")  # as headings
_MAY_RECUR = ("ignore", "settings", "solver_costs")  # as meanings that the user gives
_OF_A_LONG_TABLE = ("solver", "status", *COSTS)

_SUMMARY_WORDS = """total totals sum mean average avg median geomean geometricmean
shiftedgeometricmean min minimum max maximum count solved failed failures wins grandtotal overall
summary"""
_SUMMARY_NAMES = frozenset(_SUMMARY_WORDS.split())

# Headings in a wide table that describe the problem or the row, and are not solvers.
_DESCRIBING_WORDS = """m me mi neq nineq ncons nconstraints constraints numconstraints nbounds
bounds nfree nfixed nnz nnzh nnzj nres residuals f0 fx0 fstar fopt fmin fbest fref best bestknown
optimum class classification type family group category set number row"""
_NOT_SOLVERS = _SUMMARY_NAMES | frozenset(_DESCRIBING_WORDS.split())

_MOST_LINES_NAMED = 5  # in a note


class Layout(NamedTuple):
    """What a table's headings say."""

    columns: list[Column]
    is_wide: bool

    solver: str | None = None
    """The solver that headings such as `cat_status` and `cat_iterations` name."""


def read_runs(table: Table, query: ImportQuery, most_runs: int) -> FileContents:
    """Read the runs of a long or a wide table, whichever its headings show it to be."""
    vocabulary = Vocabulary(query.column)
    vocabulary.check_all_occur(table.header)
    layout = layout_of(table.header, vocabulary)
    _refuse_repeated_columns(layout.columns)
    table, columns = _with_row_of_units(table, layout.columns)
    table = _without_summaries(table, preferred(columns))
    reader = CellReader(table, columns, query)
    if layout.is_wide:
        _refuse_columns_of_a_long_table(layout.columns)
        contents = read_wide(reader, most_runs)
    else:
        contents = read_long(reader, layout.solver or query.solver or query.name_of_a_table)
    notes = (*table.notes, *contents.notes, *_notes_on_unused_options(reader, layout))
    return replace(contents, notes=notes)


def layout_of(header: Sequence[str], vocabulary: Vocabulary) -> Layout:
    """Return the layout that a header has."""
    columns = vocabulary.columns(header)
    meanings = {column.meaning for column in columns}
    if "problem" not in meanings:  # such a header is only ever listed, and not read
        return Layout(columns, is_wide=False)
    if "solver_costs" not in meanings:
        prefix = None if meanings & {"solver", "status"} else _solver_prefix(columns)
        if prefix:
            unprefixed = [_without_prefix(column, prefix) for column in columns]
            return Layout(_with_bare_m(unprefixed), False, prefix)
        if meanings.intersection(_OF_A_LONG_TABLE):
            return Layout(_with_bare_m(columns), is_wide=False)
    solvers_marked = [
        replace(column, meaning="solver_costs") if _is_solver(column, "n" in meanings) else column
        for column in columns
    ]
    return Layout(solvers_marked, is_wide=True)


def _with_bare_m(columns: list[Column]) -> list[Column]:
    """Take a column `m` for the number of constraints, if others show that there are constraints.

    Elsewhere it is as likely to be a number of residuals, or the memory of L-BFGS.
    """
    meanings = {column.meaning for column in columns}
    if "m" in meanings or meanings.isdisjoint(CONSTRAINT_FIELDS):
        return columns
    return [
        replace(column, meaning="m") if column.heading == "m" and not column.is_given else column
        for column in columns
    ]


def _is_solver(column: Column, has_sizes: bool) -> bool:
    """Return whether a column of a wide table is taken for a solver's."""
    if column.is_given or column.is_unremarkable or column.meaning in ("problem", "n"):
        return False
    if column.heading == "F" or (column.heading == "M" and not has_sizes):
        return True  # solvers are often called A, B, C and so on
    return column.meaning is None and plain(column.heading) not in _NOT_SOLVERS


def _solver_prefix(columns: list[Column]) -> str | None:
    """Return what stands before `_status`, if exactly one unknown heading ends so."""
    prefixes = [
        column.heading[: -len("_status")]
        for column in columns
        if column.meaning is None and column.heading.lower().endswith(("_status", " status"))
    ]
    return prefixes[0] if len(prefixes) == 1 else None


def _without_prefix(column: Column, prefix: str) -> Column:
    """Give a column with an unknown heading the meaning that it has without the prefix."""
    if column.meaning or not column.heading.startswith((f"{prefix}_", f"{prefix} ")):
        return column
    known = known_column(column.index, column.heading[len(prefix) + 1 :])
    return replace(known, heading=column.heading)


def _refuse_repeated_columns(columns: list[Column]) -> None:
    headings = Counter(plain(column.heading) for column in columns if not column.is_given)
    for name in _ONLY_ONCE:
        if headings[name] > 1:
            raise invalid(f"there are two columns named {name}")
    given = Counter(column.meaning for column in columns if column.is_given)
    for meaning, count in given.items():
        if count > 1 and meaning not in _MAY_RECUR:
            raise Invalid(f"{count} columns are given the meaning {meaning}", "query", "column")


def _refuse_columns_of_a_long_table(columns: list[Column]) -> None:
    """Refuse a meaning that a wide table has no use for, if the user gave it or it is a status."""
    for column in columns:
        is_unused = column.meaning in (*_OF_A_LONG_TABLE, *MEASUREMENTS, "settings", "repeat")
        if is_unused and (column.is_given or column.meaning == "status"):
            message = (
                f"the table has a column for each solver, so {column.heading!r:.40} cannot be read "
                f"as {column.meaning}; ignore it, or else say which column holds the cost"
            )
            raise Invalid(message, "query", "column")


def _with_row_of_units(table: Table, columns: list[Column]) -> tuple[Table, list[Column]]:
    """Move the units of time in a first row such as `,,ms` from the table into its columns."""
    if not table.lines or table.lines[0].cells[preferred(columns)["problem"].index]:
        return table, columns
    number, cells = table.lines[0]
    if any(character.isdigit() for character in "".join(cells)):
        return table, columns
    with_units = []
    for column, cell in zip(columns, cells, strict=True):
        unit = unit_after_number(cell.strip("()[]"))
        if unit is None and column.meaning == "seconds" and cell not in ("", "-"):
            raise invalid(f"line {number}: the unit {cell!r:.40} is unknown")
        if unit is None or (column.is_given and column.unit):
            with_units.append(column)
        else:
            meaning = "seconds" if column.meaning == "cost" else column.meaning
            with_units.append(replace(column, meaning=meaning, unit=unit.name))
    rest = replace(table, lines=table.lines[1:])
    return rest.with_note(f"Line {number} was read as a row of units."), with_units


def _without_summaries(table: Table, by_meaning: Mapping[str, Column]) -> Table:
    """Leave out rows such as `Total`, with a note. Without a problem, any cell may say so."""
    status = by_meaning["status"].index if "status" in by_meaning else None
    kept = []
    skipped = []
    for line in table.lines:
        problem = line.cells[by_meaning["problem"].index]
        others = (cell for index, cell in enumerate(line.cells) if index != status)
        if _SUMMARY_NAMES.intersection(map(plain, [problem] if problem else others)):
            skipped.append(str(line.number))
        else:
            kept.append(line)
    if not skipped:
        return table
    note = f"Skipped as a summary row: line {', '.join(skipped[:_MOST_LINES_NAMED])}."
    return replace(table, lines=kept).with_note(note)


def _notes_on_unused_options(reader: CellReader, layout: Layout) -> list[str]:
    notes = [
        f"No run has the cost {cost:.15g}, which was given as that of a failure."
        for cost in reader.query.failure_cost
        if cost not in reader.failure_costs_seen
    ]
    if reader.query.solved and "status" not in reader.by_meaning:
        notes.append("No column holds a status, so `solved` was not used.")
    has_metric = layout.is_wide or reader.by_meaning.keys() & {"cost", reader.cost}
    if reader.query.metric and not has_metric:
        notes.append(f"No column holds {reader.query.metric} or a plain cost.")
    return notes

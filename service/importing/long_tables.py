"""Reads a table with a row for each run."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from an2c.model.runs import COUNTERS, MEASUREMENTS, Status
from an2c.service.errors import Invalid, invalid
from an2c.service.importing import values
from an2c.service.importing.cells import CellReader, read_cost
from an2c.service.importing.columns import COSTS, Column
from an2c.service.importing.contents import FileContents, ReportedRun, note_on_columns, on_line
from an2c.service.importing.matching import usual_form
from an2c.service.importing.statuses import read_statuses, refuse_possible_statuses
from an2c.service.importing.table import Line
from an2c.service.importing.units import has_unknown_unit, may_mean_minimum

_RunKey: TypeAlias = tuple[str, str, int | None]


@dataclass(frozen=True)
class _Measure:
    """A column of numbers, with the field of a run that they go into."""

    field: str
    column: Column

    mark: str | None
    """The decimal mark, if it is known."""

    def text(self, line: Line) -> str:
        return line.cells[self.column.index]


def read_long(reader: CellReader, solver: str) -> FileContents:
    """Read the runs of a long table. `solver` serves if no column names the solvers.

    A solved run needs its main cost. A further column that cannot be read is left out, with a note.
    """
    main, *others = _measures(reader)
    further = {}
    for measure in others:
        try:
            further[measure] = _read_further_column(reader, measure)
        except Invalid:
            if measure.column.is_given:
                raise
    statuses = read_statuses(reader)
    costs = [measure for measure in (main, *further) if measure.field in COSTS]
    solver_column = reader.by_meaning.get("solver")

    runs = []
    for row, line in enumerate(reader.table.lines):
        if statuses:
            status = statuses.by_row[row]
        else:
            status = Status.FAILED if values.is_failure(main.text(line)) else Status.SOLVED
        penalties = [cost for cost in costs if reader.is_failure_cost(cost.text(line), cost.mark)]
        if penalties and status is Status.SOLVED:
            status = Status.FAILED
        with on_line(line.number):
            size = reader.size(line)
            m = reader.constraints(line)
            measured = {measure.field: numbers[row] for measure, numbers in further.items()}
            measured[main.field] = _main_cost(main, line, status)
        measured.update({cost.field: None for cost in penalties})
        name = line.cells[solver_column.index] if solver_column else solver
        problem = reader.problem(line)
        runs.append(ReportedRun(line.number, name, problem, size, status, measured, m=m))

    runs, settings = _with_settings(reader, runs)
    runs, repeats = _with_repeats(reader, runs)
    read = [measure.column for measure in (main, *further)] + settings + repeats
    unread = _unread_columns(reader, [*read, statuses.column] if statuses else read)
    if statuses is None:
        refuse_possible_statuses(reader, [column for column in unread if not column.meaning])
    notes = note_on_columns("Columns that were not read", [column.heading for column in unread])
    notes += _note_on_unread_costs(reader, main, runs)
    return FileContents(runs, notes, states_outcomes=statuses is not None)


def _measures(reader: CellReader) -> list[_Measure]:
    """Return the columns of numbers, with that of the main cost first."""
    columns = {
        meaning: column
        for meaning, column in reader.by_meaning.items()
        if meaning in (*COSTS, *MEASUREMENTS)
    }
    if not columns.keys() & COSTS:
        raise invalid(
            "no column holds a cost; name one cost, iterations, evaluations or time, or set "
            "`column` to HEADING=iterations or the like"
        )
    if "cost" in columns:
        columns[reader.cost] = columns.pop("cost")
    main = next(field for field in (reader.cost, *COSTS) if field in columns)
    return [
        _measure(reader, field, columns[field])
        for field in sorted(columns, key=lambda field: field != main)
    ]


def _measure(reader: CellReader, field: str, column: Column) -> _Measure:
    is_assumed_cost = field in COSTS and not column.is_given
    is_unknown = has_unknown_unit(column.heading, is_time=column.meaning == "seconds")
    if is_assumed_cost and (is_unknown or may_mean_minimum(column.heading, reader.table.header)):
        raise invalid(
            f"the unit in the heading {column.heading!r:.80} is unknown; set `column` to say what "
            "it holds, as in HEADING=iterations, =seconds, =minutes or =ignore"
        )
    return _Measure(field, column, reader.decimal_mark([column], whole=field in COUNTERS))


def _main_cost(main: _Measure, line: Line, status: Status) -> float | None:
    """Return a run's main cost, which only a failure may lack."""
    try:
        return read_cost(main.text(line), main.field, main.column, main.mark)
    except ValueError:
        if status is Status.SOLVED:
            raise
        return None


def _note_on_unread_costs(
    reader: CellReader, main: _Measure, runs: Sequence[ReportedRun]
) -> tuple[str, ...]:
    """Return a note if unsolved runs are left without a cost although their cells have one."""
    unread = [
        line
        for line, run in zip(reader.table.lines, runs, strict=True)
        if run.values[main.field] is None
        and not values.is_failure(main.text(line))
        and not reader.is_failure_cost(main.text(line), main.mark)
    ]
    if not unread:
        return ()
    example = f"{main.text(unread[0])!r:.40} on line {unread[0].number}"
    return (f"Costs of unsolved runs that could not be read: {len(unread):,}, such as {example}.",)


def _read_further_column(reader: CellReader, measure: _Measure) -> list[float | None]:
    numbers: dict[str, float | None] = {}
    for line in reader.table.lines:
        text = measure.text(line)
        if text not in numbers:
            with on_line(line.number):
                numbers[text] = _further_number(reader, measure, text)
    return [numbers[text] for text in reader.table.column(measure.column.index)]


def _further_number(reader: CellReader, measure: _Measure, text: str) -> float | None:
    if measure.field not in COSTS:
        number = values.read_real(text, measure.mark)
        if measure.field == "violation" and (number or 0) < 0:
            raise ValueError(f"a violation is zero or more, not {text!r:.40}")
        return number
    if values.is_failure(text) or reader.is_failure_cost(text, measure.mark):
        return None
    return read_cost(text, measure.field, measure.column, measure.mark)


def _with_settings(
    reader: CellReader, runs: list[ReportedRun]
) -> tuple[list[ReportedRun], list[Column]]:
    """Add their settings to the solvers' names, and return the columns that were used for it.

    A second column of solvers, such as `variant` beside `solver`, counts as one of settings.
    """
    used = []
    for column in reader.columns:
        if column.meaning not in ("settings", "solver") or column == reader.by_meaning.get(
            "solver"
        ):
            continue
        cells = reader.table.column(column.index)
        if column.is_given or _tells_apart(runs, cells):
            used.append(column)
            runs = [
                replace(run, solver=f"{run.solver} {cell}".strip())
                for run, cell in zip(runs, cells, strict=True)
            ]
    return runs, used


def _with_repeats(
    reader: CellReader, runs: list[ReportedRun]
) -> tuple[list[ReportedRun], list[Column]]:
    """Number each solver's runs on a problem from 0, and return the column that was used for it."""
    column = reader.by_meaning.get("repeat")
    if column is None:
        return runs, []
    cells = reader.table.column(column.index)
    if not (column.is_given or _tells_apart(runs, cells)):
        return runs, []
    numbers = {
        key: {cell: number for number, cell in enumerate(sorted(found, key=_shortest_first))}
        for key, found in _cells_by_run(runs, cells).items()
    }
    numbered = [
        replace(run, repeat=numbers[_key(run)][cell]) for run, cell in zip(runs, cells, strict=True)
    ]
    return numbered, [column]


def _shortest_first(text: str) -> tuple[int, str]:
    return len(text), text  # for whole numbers, this is their order


def _tells_apart(runs: Sequence[ReportedRun], cells: Sequence[str]) -> bool:
    """Return whether a column differs between two runs of one solver on one problem."""
    return any(len(found) > 1 for found in _cells_by_run(runs, cells).values())


def _cells_by_run(runs: Sequence[ReportedRun], cells: Sequence[str]) -> dict[_RunKey, set[str]]:
    found = defaultdict(set)
    for run, cell in zip(runs, cells, strict=True):
        found[_key(run)].add(cell)
    return found


def _key(run: ReportedRun) -> _RunKey:
    return usual_form(run.solver).casefold(), usual_form(run.problem).casefold(), run.size


def _unread_columns(reader: CellReader, used: list[Column]) -> list[Column]:
    describing = [reader.by_meaning.get(meaning) for meaning in ("problem", "solver", "n", "m")]
    read = {*used, *describing, *reader.name_columns}
    return [
        column for column in reader.columns if column not in read and not column.is_unremarkable
    ]

"""Finds the runs in other people's tables.

A long table has a row for each run. A wide one has a row for each problem, and a column of costs
for each solver.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from an2c.model.metrics import METRICS
from an2c.model.runs import COUNTERS, Status
from an2c.service.errors import invalid
from an2c.service.importing import values
from an2c.service.importing.columns import COSTS, has_meaning, is_unremarkable, meanings, plain
from an2c.service.importing.contents import FileContents, ReportedRun, on_line
from an2c.service.importing.table import NO_HEADER, Line, Table
from an2c.service.schemas.queries import ImportQuery

_DESCRIBING = ("problem", "solver", "status", "n")  # the meanings that are no measurement
_ONLY_ONCE = ("solver", "problem", "status", "cost")

_SUMMARY_WORDS = """total totals sum mean average avg median geomean geometricmean
shiftedgeometricmean min minimum max maximum count solved failed failures wins grandtotal overall
summary"""
_SUMMARY_NAMES = frozenset(_SUMMARY_WORDS.split())

# How many of each a note names.
_MOST_LINES_NAMED = 5
_MOST_COLUMNS_NAMED = 8


def read_runs(table: Table, query: ImportQuery) -> FileContents:
    """Read the runs of a long or a wide table, whichever its headings show it to be."""
    solver = query.solver or query.name
    prefix = _solver_prefix(table.header)
    if prefix is not None:
        solver = prefix or query.name
        table = _without_prefix(table, prefix)
    _refuse_repeated_headings(table.header)
    reader = _CellReader(_without_summaries(table), query)
    if reader.columns.keys() & {"solver", "status", *COSTS}:
        return _read_long(reader, solver)
    return _read_wide(reader)


def _solver_prefix(header: list[str]) -> str | None:
    """Return the solver that headings such as `cat_status` and `cat_iterations` name, if any."""
    if meanings(header).keys() & {"solver", "status"}:
        return None
    prefixes = [
        heading[: -len("_status")]
        for heading in header
        if heading.lower().endswith(("_status", " status")) and not has_meaning(heading)
    ]
    return prefixes[0] if len(prefixes) == 1 else None


def _without_prefix(table: Table, prefix: str) -> Table:
    """Take the prefix, and the character after it, off each heading that has it."""
    header = [
        heading[len(prefix) + 1 :] if heading.startswith(prefix) else heading
        for heading in table.header
    ]
    return replace(table, header=header)


def _refuse_repeated_headings(header: list[str]) -> None:
    spellings = [plain(heading) for heading in header]
    for name in _ONLY_ONCE:
        if spellings.count(name) > 1:
            raise invalid(f"there are two columns named {name}")


def _without_summaries(table: Table) -> Table:
    """Leave out rows such as `Total` or `Mean`, with a note."""
    problem_column = meanings(table.header)["problem"]
    kept = []
    skipped = []
    for line in table.lines:
        name = line.cells[problem_column] or next(filter(None, line.cells))
        if plain(name) in _SUMMARY_NAMES:
            skipped.append(str(line.number))
        else:
            kept.append(line)
    if not skipped:
        return table
    note = f"Skipped as a summary row: line {', '.join(skipped[:_MOST_LINES_NAMED])}."
    return replace(table, lines=kept).with_note(note)


class _CellReader:
    """Reads the cells that long and wide tables have in common."""

    def __init__(self, table: Table, query: ImportQuery) -> None:
        self.table = table
        self.query = query
        self.columns = meanings(table.header)
        self.cost = METRICS[query.metric or "iterations"].column
        """The field of a run that takes a cost of no stated kind."""
        self.name_columns = [
            column for column, heading in enumerate(table.header) if plain(heading) == "name"
        ]
        """These name the problem where its own column is blank."""
        self._size_mark = None
        if "n" in self.columns:
            self._size_mark = self.decimal_mark([self.columns["n"]], whole=True)

    def decimal_mark(self, columns: Iterable[int], whole: bool) -> str | None:
        """Return the columns' decimal mark: the user's, the format's, or the one that they show."""
        if self.query.decimal:
            return self.query.decimal
        texts = [text for column in columns for text in self.table.column(column)]
        if self.table.decimal and not any("," in text for text in texts):
            return self.table.decimal
        return values.decimal_mark(texts, self.table.separator, whole)

    def problem(self, line: Line) -> str:
        """Return the name of a line's problem."""
        name = line.cells[self.columns["problem"]]
        if not name and self.name_columns:
            return line.cells[self.name_columns[0]]
        return name

    def size(self, line: Line) -> int | None:
        """Return the number of variables that a line gives, if it gives any."""
        if "n" not in self.columns:
            return None
        text = line.cells[self.columns["n"]]
        if values.is_failure(text):
            return None
        try:
            return int(values.read_cost(text, self._size_mark or ".", whole=True)) or None
        except ValueError:
            raise ValueError(f"the size {text!r:.40} is not a whole number") from None


def _read_wide(reader: _CellReader) -> FileContents:
    """Read a table with a column for each solver, where any cell but a cost is a failure."""
    table = reader.table
    solver_columns = [
        column
        for column, heading in enumerate(table.header)
        if column not in (reader.columns["problem"], reader.columns.get("n"))
        and not is_unremarkable(heading)
    ]
    if not solver_columns:
        raise invalid(NO_HEADER)
    whole = reader.cost in COUNTERS
    mark = reader.decimal_mark(solver_columns, whole)

    runs = []
    for line in table.lines:
        with on_line(line.number):
            problem = reader.problem(line)
            size = reader.size(line)
            for column in solver_columns:
                text = line.cells[column]
                if values.is_failure(text):
                    status = values.kind_of_failure(text)
                    costs = {}
                else:
                    status = Status.SOLVED
                    costs = {reader.cost: values.read_cost(text, mark, whole)}
                solver = table.header[column]
                runs.append(ReportedRun(line.number, solver, problem, size, status, costs))
    return FileContents(runs, table.notes + _note_on_idle_solvers(table, solver_columns))


def _note_on_idle_solvers(table: Table, solver_columns: list[int]) -> tuple[str, ...]:
    """Name the columns without any cost, which may well be remarks and not solvers."""
    idle = [
        table.header[column]
        for column in solver_columns
        if all(map(values.is_failure, table.column(column)))
    ]
    return _note_on_columns("Read as solvers that solved nothing", idle)


def _note_on_columns(remark: str, headings: list[str]) -> tuple[str, ...]:
    if not headings:
        return ()
    return (f"{remark}: {', '.join(headings[:_MOST_COLUMNS_NAMED])}.",)


def _read_long(reader: _CellReader, solver: str) -> FileContents:
    """Read a table with a row for each run. `solver` serves if no column names the solvers.

    A solved run needs its main cost. A further column that cannot be read is left out, with a note.
    """
    table = reader.table
    further_columns = _measured_columns(reader)
    main = next(field for field in (reader.cost, *COSTS) if field in further_columns)
    main_column = further_columns.pop(main)
    further = _read_further_columns(reader, further_columns)
    whole = main in COUNTERS
    mark = reader.decimal_mark([main_column], whole)

    runs = []
    for row, line in enumerate(table.lines):
        with on_line(line.number):
            size = reader.size(line)
            status = _status(reader, line, main_column)
            measured = {field: numbers[row] for field, numbers in further.items()}
            measured[main] = _main_cost(line.cells[main_column], status, mark, whole)
        if "solver" in reader.columns:
            solver = line.cells[reader.columns["solver"]]
        runs.append(ReportedRun(line.number, solver, reader.problem(line), size, status, measured))

    read_columns = {main_column, *(further_columns[field] for field in further)}
    return FileContents(runs, table.notes + _note_on_unread_columns(reader, read_columns))


def _measured_columns(reader: _CellReader) -> dict[str, int]:
    """Return the table's column for each field of a run that it measures. One must be a cost."""
    columns = {
        meaning: column for meaning, column in reader.columns.items() if meaning not in _DESCRIBING
    }
    if not columns.keys() & COSTS:
        raise invalid("no column holds a cost; name one cost, iterations, evaluations or time")
    if "cost" in columns:
        columns[reader.cost] = columns.pop("cost")
    return columns


def _status(reader: _CellReader, line: Line, main_column: int) -> Status:
    """Return a line's status. Without a column for that, its main cost tells whether it failed."""
    if "status" in reader.columns:
        return values.read_status(line.cells[reader.columns["status"]], reader.query.solved)
    return Status.FAILED if values.is_failure(line.cells[main_column]) else Status.SOLVED


def _main_cost(text: str, status: Status, mark: str | None, whole: bool) -> float | None:
    """Return a run's main cost, which only a failure may lack."""
    try:
        return values.read_cost(text, mark, whole)
    except ValueError:
        if status is Status.SOLVED:
            raise
        return None


def _read_further_columns(
    reader: _CellReader, columns: Mapping[str, int]
) -> dict[str, list[float | None]]:
    """Return the numbers of each field whose whole column can be read."""
    numbers = {}
    for field, column in columns.items():
        mark = reader.decimal_mark([column], whole=field in COUNTERS)
        try:
            numbers[field] = [
                _measurement(field, text, mark) for text in reader.table.column(column)
            ]
        except ValueError:
            continue
    return numbers


def _measurement(field: str, text: str, mark: str | None) -> float | None:
    if field not in COSTS:
        return values.read_real(text, mark)
    if values.is_failure(text):
        return None
    return values.read_cost(text, mark, whole=field in COUNTERS)


def _note_on_unread_columns(reader: _CellReader, measured: set[int]) -> tuple[str, ...]:
    describing = {reader.columns.get(meaning) for meaning in _DESCRIBING}
    read = {*measured, *describing, *reader.name_columns}
    unread = [
        heading
        for column, heading in enumerate(reader.table.header)
        if column not in read and not is_unremarkable(heading)
    ]
    return _note_on_columns("Columns that were not read", unread)

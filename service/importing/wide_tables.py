"""Reads a table with a row for each problem, and a column of costs for each solver."""

from an2c.model.runs import COUNTERS, Status
from an2c.service.errors import Invalid, invalid
from an2c.service.importing import values
from an2c.service.importing.cells import CellReader, read_cost
from an2c.service.importing.columns import Column
from an2c.service.importing.contents import FileContents, ReportedRun, note_on_columns, on_line
from an2c.service.importing.statuses import refuse_statuses_as_solvers
from an2c.service.importing.table import no_header
from an2c.service.importing.units import unit_in_brackets


def read_wide(reader: CellReader, most_runs: int) -> FileContents:
    """Read the runs of a wide table, where any cell but a cost is a failure."""
    columns = [column for column in reader.columns if column.meaning == "solver_costs"]
    if not columns:
        raise no_header()
    count = len(columns) * len(reader.table.lines)
    if count > most_runs:
        raise invalid(f"the file has {count} results; give from 1 to {most_runs}")
    assumed = [column for column in columns if not column.is_given]
    refuse_statuses_as_solvers(reader, assumed)
    field = _field(reader, columns)
    mark = reader.decimal_mark(columns, whole=field in COUNTERS)
    solvers = [_solver(column, field) for column in columns]

    runs = []
    for line in reader.table.lines:
        with on_line(line.number):
            problem = reader.problem(line)
            size = reader.size(line)
            m = reader.constraints(line)
            for column, solver in zip(columns, solvers, strict=True):
                text = line.cells[column.index]
                if values.is_failure(text) or reader.is_failure_cost(text, mark):
                    status = values.kind_of_failure(text)
                    costs = {}
                else:
                    status = Status.SOLVED
                    costs = {field: read_cost(text, field, column, mark)}
                runs.append(ReportedRun(line.number, solver, problem, size, status, costs, m=m))
    return FileContents(runs, _notes(reader, assumed), states_outcomes=False)


def _field(reader: CellReader, columns: list[Column]) -> str:
    """Return the field of a run that the costs go into. Headings such as `A (ms)` make it time."""
    if not all(column.unit for column in columns):
        return reader.cost
    if reader.query.metric not in (None, "time"):
        heading = columns[0].heading
        raise Invalid(f"the heading {heading!r:.40} says that costs are times", "query", "metric")
    return "seconds"


def _solver(column: Column, field: str) -> str:
    unit = unit_in_brackets(column.heading)
    return unit.rest if unit and field == "seconds" else column.heading


def _notes(reader: CellReader, assumed: list[Column]) -> tuple[str, ...]:
    """Name the columns that were left out, and those without any cost, which may be remarks."""
    read = (*map(reader.by_meaning.get, ("problem", "n", "m")), *reader.name_columns)
    left_out = [
        column.heading
        for column in reader.columns
        if column.meaning != "solver_costs" and column not in read and not column.is_unremarkable
    ]
    idle = [
        column.heading for column in assumed if all(map(values.is_failure, reader.texts([column])))
    ]
    return (
        *note_on_columns("Columns that were not read as solvers", left_out),
        *note_on_columns("Read as solvers that solved nothing", idle),
    )

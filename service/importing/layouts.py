"""From a table to results, whether it has a row for each run or a column for each solver."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

from an2c.db.sweeps import Row
from an2c.db.tables import COUNTS
from an2c.model.spelling import folded
from an2c.service.errors import invalid
from an2c.service.importing import values
from an2c.service.importing.columns import COSTS, MEANINGS, UNREMARKABLE, meanings, plain
from an2c.service.importing.table import NO_HEADER, Table
from an2c.service.results.measures import COLUMNS
from an2c.service.schemas.queries import ImportQuery
from an2c.solver import Status

NAMING = ("problem", "solver", "status", "n")
SUMMARIES = """total totals sum mean average avg median geomean geometricmean shiftedgeometricmean
min minimum max maximum count solved failed failures wins grandtotal overall summary"""


@dataclass
class Result:
    line: int
    solver: str
    problem: str
    n: int | None
    run: Row = field(default_factory=dict)  # its status and numbers, by the store's columns
    repeat: int = 0


@contextmanager
def on_line(line: int) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise invalid(f"line {line}: {error}") from None


def _without_summaries(table: Table, problem: int) -> None:
    def is_summary(cells: list[str]) -> bool:
        return plain(cells[problem] or next(filter(None, cells))) in SUMMARIES.split()

    if skipped := [str(line) for line, cells in table.lines if is_summary(cells)]:
        table.notes.append(f"Skipped as a summary row: line {', '.join(skipped[:5])}.")
        table.lines = [(line, cells) for line, cells in table.lines if not is_summary(cells)]


class Reading:
    def __init__(self, table: Table, query: ImportQuery) -> None:
        self.table, self.query, self.columns = table, query, meanings(table.header)
        self.cost = COLUMNS[query.metric or "iterations"]
        for name in ("solver", "problem", "status", "cost"):
            if [plain(heading) for heading in table.header].count(name) > 1:
                raise invalid(f"there are two columns named {name}")
        self.names = [k for k, heading in enumerate(table.header) if plain(heading) == "name"]
        _without_summaries(table, self.columns["problem"])
        self.size_mark = self._mark([self.columns["n"]], True) if "n" in self.columns else None

    def _mark(self, columns: list[int], whole: bool) -> str | None:
        table = self.table
        texts = [cells[k] for _, cells in table.lines for k in columns]
        shown = values.decimal_mark(texts, table.separator, whole)
        return self.query.decimal or (
            shown if table.decimal and "," in "".join(texts) else table.decimal or shown
        )

    def _start(self, line: int, cells: list[str], solver: str) -> Result:
        size, n = cells[self.columns["n"]] if "n" in self.columns else "", None
        if not values.is_failure(size):
            try:
                n = int(values.cost(size, self.size_mark or ".", whole=True)) or None
            except ValueError:
                raise ValueError(f"the size {size!r:.40} is not a whole number") from None
        problem = cells[self.columns["problem"]] or next((cells[k] for k in self.names), "")
        return Result(line, solver, problem, n)

    def _number(self, column: str, text: str, mark: str | None) -> float | None:
        if column not in COSTS:
            return values.real(text, mark)
        number = values.cost(text, mark, column in COUNTS)
        return int(number) if column in COUNTS else number

    def wide(self) -> Iterator[Result]:
        header = self.table.header
        solvers = [
            k
            for k, heading in enumerate(header)
            if k not in (self.columns["problem"], self.columns.get("n"))
            and plain(heading) not in UNREMARKABLE
        ]
        if not solvers:
            raise invalid(NO_HEADER)
        lines = self.table.lines
        if idle := [header[k] for k in solvers if all(values.is_failure(c[k]) for _, c in lines)]:
            self.table.notes.append(f"Read as solvers that solved nothing: {', '.join(idle[:8])}.")
        mark = self._mark(solvers, self.cost in COUNTS)
        for line, cells in self.table.lines:
            for k in solvers:
                with on_line(line):
                    result = self._start(line, cells, header[k])
                    if values.is_failure(cells[k]):
                        known = values.WORDS.get(folded(cells[k]), Status.FAILED)
                        result.run = {"status": Status.FAILED if known is Status.SOLVED else known}
                    else:
                        result.run = {
                            "status": Status.SOLVED,
                            self.cost: self._number(self.cost, cells[k], mark),
                        }
                yield result

    def _measured(self) -> dict[str, int]:
        """The table's column for each of the store's. The first is the one that a success needs."""
        found = {name: k for name, k in self.columns.items() if name not in NAMING}
        if "cost" in found:
            return {self.cost: found.pop("cost")} | {
                n: k for n, k in found.items() if n != self.cost
            }
        if not (costs := [name for name in (self.cost, *COSTS) if name in found]):
            raise invalid("no column holds a cost; name one cost, iterations, evaluations or time")
        return {costs[0]: found[costs[0]]} | found

    def long(self) -> list[Result]:
        """A further column that cannot be read is left out, with a note."""
        table, columns, results = self.table, self.columns, []
        (main, k_main), *others = self._measured().items()
        mark = self._mark([k_main], main in COUNTS)
        for line, cells in table.lines:
            with on_line(line):
                solver = (
                    cells[columns["solver"]]
                    if "solver" in columns
                    else self.query.solver or self.query.name
                )
                result = self._start(line, cells, solver)
                status = Status.FAILED if values.is_failure(cells[k_main]) else Status.SOLVED
                if "status" in columns:
                    status = values.status(cells[columns["status"]], self.query.solved)
                result.run = {"status": status}
                with suppress(*() if status is Status.SOLVED else [ValueError]):
                    result.run[main] = self._number(main, cells[k_main], mark)
            results.append(result)
        used = {k_main, *self.names, *(columns.get(name) for name in NAMING)}
        for name, k in others:
            mark = self._mark([k], name in COUNTS)
            with suppress(ValueError):
                texts = (cells[k] for _, cells in table.lines)
                numbers = [
                    None
                    if name in COSTS and values.is_failure(text)
                    else self._number(name, text, mark)
                    for text in texts
                ]
                used.add(k)
                for result, number in zip(results, numbers, strict=True):
                    result.run[name] = number
        unread = [
            h for k, h in enumerate(table.header) if k not in used and plain(h) not in UNREMARKABLE
        ]
        if unread:
            table.notes.append(f"Columns that were not read: {', '.join(unread[:8])}.")
        return results


def _without_prefix(table: Table, query: ImportQuery) -> None:
    """Headings such as cat_status and cat_iterations name their solver."""
    prefixes = [
        h[:-7]
        for h in table.header
        if h.lower().endswith(("_status", " status")) and plain(h) not in MEANINGS
    ]
    if len(prefixes) == 1 and not meanings(table.header).keys() & {"solver", "status"}:
        query.solver, cut = prefixes[0], len(prefixes[0]) + 1
        table.header = [h[cut:] if h[: cut - 1] == prefixes[0] else h for h in table.header]


def results_of(table: Table, query: ImportQuery) -> list[Result]:
    _without_prefix(table, query := query.model_copy())
    reading = Reading(table, query)
    is_long = reading.columns.keys() & {"solver", "status", *COSTS}
    return reading.long() if is_long else list(reading.wide())

"""A table with a row for each problem and some columns for each solver, in three formats."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from an2c.analysis.escaping import latex_text, markdown_text, spreadsheet_cell
from an2c.model.metrics import ALL_METRICS, metric_named
from an2c.model.runs import Status


class Heading(NamedTuple):
    """The heading of a column, as plain text and in LaTeX."""

    plain: str
    latex: str


FINAL_VALUES = ("f", "gradient_norm", "violation")
"""The columns that say where a run ended. All others are costs, and are named after a metric."""


class _Headings(dict[str, Heading]):
    """The headings by column, among them that of any name under which solvers record."""

    def __missing__(self, metric: str) -> Heading:
        name = metric_named(metric).heading
        return Heading(name, latex_text(name))


HEADINGS: Mapping[str, Heading] = _Headings(
    {
        **{
            name: Heading(metric.heading, metric.latex_heading)
            for name, metric in ALL_METRICS.items()
        },
        "f": Heading("f", "$f$"),
        "gradient_norm": Heading("‖g‖", r"$\|g\|$"),
        "violation": Heading("viol", "viol"),
    }
)


class FailureSymbol(NamedTuple):
    """The letter that stands for a kind of failure, and what the table's key says of it."""

    letter: str
    meaning: str


FAILURE_SYMBOLS: Mapping[str, FailureSymbol] = {
    Status.MAX_ITERATIONS: FailureSymbol("I", "iteration limit"),
    Status.MAX_EVALUATIONS: FailureSymbol("E", "evaluation limit"),
    Status.TIME_LIMIT: FailureSymbol("T", "time limit"),
    Status.MEMORY_LIMIT: FailureSymbol("M", "memory limit"),
    Status.STALLED: FailureSymbol("S", "stalled"),
    Status.UNBOUNDED: FailureSymbol("U", "unbounded"),
    Status.INFEASIBLE: FailureSymbol("C", "infeasible"),
}
OTHER_FAILURE = FailureSymbol("F", "failed")

_UNKNOWN = "–"
_INFEASIBLE_MARK = "†"
_MINUS_SIGN = re.compile(r"(?<![-\d])-(?!-)")
_LARGEST_WHOLE = 1e15  # above this, a float's last digits mean nothing


@dataclass(frozen=True)
class TableEntry:
    """What one solver did on one problem."""

    values: list[float | None]
    """One for each column, or None where it is not known. Over repeats, they are medians."""

    is_best: list[bool]
    """For each column, whether the value is the best of its row."""

    status: str
    """It is `solved` if any repeat is."""

    solved: int
    """How many of the repeats are solved."""

    repeats: int

    ends_feasible: bool = True
    """If false, its f is that of a point which is not known to meet the constraints."""

    @property
    def failure(self) -> FailureSymbol | None:
        """The symbol of its status, or None if it is solved."""
        if self.status == Status.SOLVED:
            return None
        return FAILURE_SYMBOLS.get(self.status, OTHER_FAILURE)


class ProblemRow(NamedTuple):
    """One problem, with an entry for each solver."""

    problem: str
    n: int | None
    entries: list[TableEntry]

    m: int | None = 0
    """The number of general constraints, or None if it has some and their number is not known."""


@dataclass(frozen=True)
class Cell:
    """The text of one cell, and what its type must show."""

    text: str
    is_best: bool = False
    is_failure: bool = False


@dataclass(frozen=True)
class ProblemTable:
    """The results of some solvers on each problem."""

    solvers: list[str]

    columns: list[str]
    """The columns that each solver has, as keys of `HEADINGS`."""

    rows: list[ProblemRow]

    remark: str = ""
    """A sentence for the key."""

    notes: Sequence[str] = ()
    """What changes how the table must be read. They end the key, and stand in the CSV too."""

    @property
    def has_repeats(self) -> bool:
        """Whether any entry stands for more than one run."""
        return any(entry.repeats > 1 for entry in self._entries())

    @cached_property
    def has_constraints(self) -> bool:
        """Whether any of its problems has general constraints, and so it has a column for m."""
        return any(row.m != 0 for row in self.rows)

    @property
    def size_headings(self) -> list[str]:
        """The headings of the columns that follow a problem's name."""
        return ["n", "m"] if self.has_constraints else ["n"]

    def sizes(self, row: ProblemRow) -> list[str]:
        """Return a row's cells under the `size_headings`."""
        n = str(row.n or _UNKNOWN)
        m = _UNKNOWN if row.m is None else str(row.m)
        return [n, m] if self.has_constraints else [n]

    def cells(self, entry: TableEntry) -> list[Cell]:
        """Return an entry's cell in each column.

        A failure's letter stands in place of its costs. Where it ended is still shown.
        """
        cells: list[Cell] = []
        failure = entry.failure
        for column, value, is_best in zip(self.columns, entry.values, entry.is_best, strict=True):
            if failure and column not in FINAL_VALUES:
                cells.append(Cell(failure.letter, is_failure=True))
                continue
            text = _number(value, column)
            if column == "f" and value is not None and not entry.ends_feasible:
                text += _INFEASIBLE_MARK
            if not cells:
                text += _note_on_failures(entry)
            cells.append(Cell(text, is_best))
        return cells

    def key(self) -> str:
        """Return the sentences below the table, which explain its bold type and its letters."""
        sentences = ["The best of each row is in bold."]
        failures = {entry.failure for entry in self._entries() if entry.failure}
        sentences += [f"{letter}: {meaning}." for letter, meaning in sorted(failures)]
        cells = (cell for entry in self._entries() for cell in self.cells(entry))
        if "f" in self.columns and any(_INFEASIBLE_MARK in cell.text for cell in cells):
            sentences.append(f"{_INFEASIBLE_MARK}: f at an infeasible point.")
        if self.has_constraints and "gradient_norm" in self.columns:
            sentences.append(
                "Under constraints, ‖g‖ is the larger of stationarity and complementarity."
            )
        if self.has_repeats:
            sentences.append(
                "Values are medians over the solved repeats; (2/5) means two solved of five."
            )
        return " ".join(filter(None, [*sentences, self.remark, *self.notes]))

    def _entries(self) -> Iterator[TableEntry]:
        for row in self.rows:
            yield from row.entries


def _note_on_failures(entry: TableEntry) -> str:
    """Return what follows an entry's first value: how many repeats are solved, or why none is."""
    if entry.solved >= entry.repeats:
        return ""
    if entry.solved:
        return f" ({entry.solved}/{entry.repeats})"
    return f" ({(entry.failure or OTHER_FAILURE).letter})"


def _number(value: float | None, column: str) -> str:
    """Write a value with the few digits that a reader needs in this column."""
    if value is None or math.isnan(value):
        return _UNKNOWN
    if column == "f":
        return f"{value:.3e}"
    if column in ("gradient_norm", "violation"):
        return f"{value:.1e}"
    if column == "time" and value < 100:
        return f"{value:#.3g}" if value >= 1e-3 else f"{value:.5f}"
    return f"{value:.1f}".removesuffix(".0")


def as_latex(table: ProblemTable) -> str:
    """Return the table as a `longtable`, which breaks across pages and repeats its head."""
    lines = _latex_head(table)
    for row in table.rows:
        cells = [_latex_cell(cell) for entry in row.entries for cell in table.cells(entry)]
        sizes = [_latex_cell(Cell(size)) for size in table.sizes(row)]
        lines.append(_latex_row([latex_text(row.problem), *sizes, *cells]))
    lines.append(r"\end{longtable}")
    lines.append(rf"\noindent{{\footnotesize {latex_text(table.key())}\par}}")
    return "\n".join(lines) + "\n"


def _latex_head(table: ProblemTable) -> list[str]:
    """Return the lines that open the table, with each solver's name over its own columns."""
    width = len(table.columns)
    leading = ["Problem", *(f"${size}$" for size in table.size_headings)]
    names = []
    rules = []
    headings = []
    for place, solver in enumerate(table.solvers):
        first = len(leading) + 1 + place * width
        names.append(rf"\multicolumn{{{width}}}{{c}}{{{latex_text(solver)}}}")
        rules.append(rf"\cmidrule(lr){{{first}-{first + width - 1}}}")
        headings += [HEADINGS[column].latex for column in table.columns]
    return [
        r"% Needs \usepackage{booktabs,longtable}, and a second run to align the columns.",
        rf"\begin{{longtable}}{{l{'r' * (len(table.size_headings) + len(headings))}}}",
        r"\toprule",
        _latex_row([""] * len(leading) + names),
        " ".join(rules),
        _latex_row([*leading, *headings]),
        r"\midrule \endhead",
        r"\bottomrule \endfoot",
    ]


def _latex_row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _latex_cell(cell: Cell) -> str:
    text = _MINUS_SIGN.sub("$-$", cell.text).replace(_UNKNOWN, "--")
    text = text.replace(_INFEASIBLE_MARK, r"$^\dagger$")
    if cell.is_best:
        return rf"\textbf{{{text}}}"
    if cell.is_failure:
        return rf"\textit{{{text}}}"
    return text


def as_markdown(table: ProblemTable) -> str:
    """Return the table in Markdown, with its key in a paragraph below."""
    headings = [
        f"{markdown_text(solver)} {HEADINGS[column].plain}"
        for solver in table.solvers
        for column in table.columns
    ]
    headings = [*table.size_headings, *headings]
    alignments = [":--", *("--:" for _ in headings)]
    lines = [_markdown_row(["Problem", *headings]), _markdown_row(alignments)]
    for row in table.rows:
        cells = [_markdown_cell(cell) for entry in row.entries for cell in table.cells(entry)]
        lines.append(_markdown_row([markdown_text(row.problem), *table.sizes(row), *cells]))
    return "\n".join([*lines, "", markdown_text(table.key()), ""])


def _markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _markdown_cell(cell: Cell) -> str:
    if cell.is_best:
        return f"**{cell.text}**"
    if cell.is_failure:
        return f"*{cell.text}*"
    return cell.text


def as_csv(table: ProblemTable) -> str:
    """Return the table as CSV, with every digit.

    In place of letters and bold type, each solver has a status, and `best` names the solvers that
    are best by the first of the table's columns. With constraints there follow m, and whether each
    solver ended at a feasible point. Any notes are in the first row of a last column.
    """
    has_repeats = table.has_repeats
    outcome_headings = ["status", "solved repeats"] if has_repeats else ["status"]
    headings = [
        f"{solver} {column}"
        for solver in table.solvers
        for column in [*outcome_headings, *table.columns]
    ]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    headings = ["problem", "n", *headings, "best"]
    if table.has_constraints:
        headings += ["m", *(f"{solver} feasible" for solver in table.solvers)]
    if table.notes:
        headings.append("notes")
    writer.writerow(map(spreadsheet_cell, headings))
    for place, row in enumerate(table.rows):
        cells = _csv_row(row, table.solvers, has_repeats)
        if table.has_constraints:
            cells += [row.m, *(entry.ends_feasible for entry in row.entries)]
        if table.notes:
            cells.append(" ".join(table.notes) if place == 0 else None)
        writer.writerow(map(spreadsheet_cell, cells))
    return text.getvalue()


def _csv_row(row: ProblemRow, solvers: list[str], has_repeats: bool) -> list[str | float | None]:
    cells: list[str | float | None] = [row.problem, row.n]
    best = []
    for solver, entry in zip(solvers, row.entries, strict=True):
        cells.append(entry.status)
        if has_repeats:
            cells.append(entry.solved)
        cells += map(_int_if_whole, entry.values)
        if entry.is_best[0]:
            best.append(solver)
    return [*cells, "; ".join(best)]


def _int_if_whole(value: float | None) -> float | None:
    if value is not None and value.is_integer() and abs(value) < _LARGEST_WHOLE:
        return int(value)
    return value

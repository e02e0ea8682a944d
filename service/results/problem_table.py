"""Fills a table that has a row for each problem, and some columns for each solver."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from statistics import median
from typing import NamedTuple

import sqlalchemy as sa

from an2c.analysis.problem_tables import FINAL_VALUES, ProblemRow, ProblemTable, TableEntry
from an2c.analysis.profiles import Array
from an2c.analysis.statistics import different_minima
from an2c.db import runs
from an2c.model.runs import Status
from an2c.service.errors import Invalid
from an2c.service.results.comparison import ComparedConfiguration, Comparison
from an2c.service.results.costs import SOLVED, judged_status, read_cost_rows, tabulate
from an2c.service.results.equals import once_each
from an2c.service.schemas.queries import CONSTRAINT_COLUMNS, TableQuery

USUAL_SOLVERS = 6
MOST_SOLVERS = 50


class _ShownRun(NamedTuple):
    """What the table can show of one run."""

    status: str
    """By the comparison's test."""

    values: list[float | None]
    """One for each of the quantities that the query asks for; None if it is not known."""

    ends_feasible: bool


def chosen_columns(comparison: Comparison) -> list[int]:
    """Return the comparison's columns that a table shows.

    They are those that the query names, in its order; or else the best few, among which the
    winner's defaults always have a place.
    """
    if comparison.query.config:
        return _in_the_order_named(comparison)
    order = comparison.best_first
    defaults = comparison.tuned_from(order[0]) if order else None
    late = [column for column in order[USUAL_SOLVERS:] if comparison.labels[column] == defaults]
    return [*order[: USUAL_SOLVERS - len(late)], *late]


def _in_the_order_named(comparison: Comparison) -> list[int]:
    compared = comparison.configurations
    if len(compared) > MOST_SOLVERS:
        raise Invalid(f"a table takes at most {MOST_SOLVERS}", "query", "config")
    named = comparison.query.config

    def place(configuration: ComparedConfiguration) -> int:
        if configuration.label in named:
            return named.index(configuration.label)
        return min(named.index(name) for name in configuration.names.intersection(named))

    return sorted(range(len(compared)), key=lambda column: place(compared[column]))


def problem_table(
    connection: sa.Connection, comparison: Comparison, query: TableQuery
) -> ProblemTable:
    """Return the table that a query asks for."""
    shown = chosen_columns(comparison)
    names = comparison.names(query.legend)
    quantities = list(dict.fromkeys(query.columns)) or [comparison.metric]
    if not comparison.constraints and comparison.costs.size:
        _refuse_columns_of_constraints(query.columns)
    runs_by_solver = _read_runs(connection, comparison, shown, quantities)

    rows_by_instance: dict[str, list[int]] = defaultdict(list)
    for row, instance in enumerate(comparison.instances):
        rows_by_instance[instance].append(row)
    table_rows = []
    for instance, rows in rows_by_instance.items():
        entries = [_entry([own[row] for row in rows], quantities) for own in runs_by_solver]
        size = comparison.sizes[rows[0]]
        n = None if math.isnan(size) else int(size)
        problem = comparison.problems[rows[0]]
        m = comparison.constraints.get(instance, 0)
        table_rows.append(ProblemRow(problem, n, _with_best_flagged(entries, quantities), m))

    labels = [comparison.labels[column] for column in shown]
    total = len(comparison.configurations)
    remark = f"These are {len(shown)} of {total} configurations." if len(shown) < total else ""
    solvers = [names.get(label, label) for label in labels]
    # A status is by the comparison's test, so one that is not the sweep's own must be stated.
    test = [comparison.measure.success] if comparison.measure.may_need_checkpoints else []
    return ProblemTable(solvers, quantities, table_rows, remark, [*test, *comparison.caveats])


def _refuse_columns_of_constraints(columns: Sequence[str]) -> None:
    for column in columns:
        if column in CONSTRAINT_COLUMNS:
            message = f"none of these problems has general constraints, which {column} needs"
            raise Invalid(message, "query", "columns")


def _read_runs(
    connection: sa.Connection, comparison: Comparison, shown: list[int], quantities: list[str]
) -> list[list[_ShownRun]]:
    """Return the runs of each shown column, one for each row of the comparison."""
    compared = comparison.configurations
    config_ids = [member.id for column in shown for member in compared[column].members]
    endings = {
        (ending.config_id, ending.instance): ending
        for ending in runs.endings(connection, list(comparison.sweeps), config_ids)
    }
    costs = {
        metric: _costs_in(connection, comparison, metric, config_ids)
        for metric in quantities
        if metric not in FINAL_VALUES
    }
    feasibility = comparison.feasibility

    def shown_run(row: int, column: int) -> _ShownRun:
        instance, repeat = comparison.starts[row]
        keys = [(one.id, instance) for one in compared[column].members if one.repeat == repeat]
        # There is no ending if the run's sweep has just been deleted.
        ending = next((endings[key] for key in keys if key in endings), None)
        values: list[float | None] = []
        for quantity in quantities:
            if quantity in FINAL_VALUES:
                values.append(getattr(ending, quantity) if ending else None)
            else:
                cost = float(costs[quantity][row, column])
                values.append(cost if math.isfinite(cost) else None)
        status = ending.status if ending else Status.FAILED.value
        return _ShownRun(
            status=judged_status(status, comparison.costs[row, column]),
            values=values,
            ends_feasible=ending is None or feasibility.holds_at_end(ending),
        )

    return [[shown_run(row, column) for row in range(len(comparison.costs))] for column in shown]


def _costs_in(
    connection: sa.Connection, comparison: Comparison, metric: str, shown_ids: list[int]
) -> Array:
    """Return the comparison's costs in any metric. Only the shown configurations' are sure."""
    if metric == comparison.metric:
        return comparison.costs
    measure = replace(comparison.measure, metric=metric)
    # The objective test needs every solver's runs, since the lowest f of any sets the bar.
    only = shown_ids if measure.test == "gradient" else []
    rows = read_cost_rows(connection, list(comparison.sweeps), measure, only)
    counted = once_each(rows, comparison.configurations)
    columns = [configuration.members for configuration in comparison.configurations]
    return tabulate(counted, columns, measure, comparison.sweeps).array(comparison.starts)


def _entry(repeats: Sequence[_ShownRun], quantities: list[str]) -> TableEntry:
    """Sum up one solver's repeats on one problem: the solved ones, or all if none is solved.

    Of those, the ones that ended at a feasible point give f, if there are any.
    """
    solved = [run for run in repeats if run.status == SOLVED]
    counted = solved or repeats
    feasible = [run for run in counted if run.ends_feasible]
    medians = []
    for index, quantity in enumerate(quantities):
        sources = feasible if quantity == "f" and feasible else counted
        values = (run.values[index] for run in sources)
        known = [value for value in values if value is not None]
        medians.append(median(known) if known else None)
    ((commonest_status, _),) = Counter(run.status for run in counted).most_common(1)
    return TableEntry(
        values=medians,
        is_best=[False] * len(medians),
        status=commonest_status,
        solved=len(solved),
        repeats=len(repeats),
        ends_feasible=bool(feasible),
    )


def _with_best_flagged(entries: list[TableEntry], quantities: list[str]) -> list[TableEntry]:
    leaders = [_leaders(entries, index, quantity) for index, quantity in enumerate(quantities)]
    return [
        replace(entry, is_best=[solver in best for best in leaders])
        for solver, entry in enumerate(entries)
    ]


def _leaders(entries: list[TableEntry], index: int, quantity: str) -> set[int]:
    """Return the solvers that are best in one quantity, among those that solved most repeats."""
    most_solved = max(entry.solved for entry in entries)
    if quantity in ("gradient_norm", "violation") or len(entries) == 1 or not most_solved:
        return set()
    rivals = {}
    for solver, entry in enumerate(entries):
        value = entry.values[index]
        can_lead = entry.solved == most_solved and (entry.ends_feasible or quantity != "f")
        if can_lead and value is not None:
            rivals[solver] = value
    if not rivals:
        return set()
    least = min(rivals.values())
    if quantity != "f":
        return {solver for solver, value in rivals.items() if value == least}
    lowest = {solver for solver, value in rivals.items() if not different_minima(value, least)}
    return lowest if len(lowest) < len(rivals) else set()  # an f is best only if another is worse

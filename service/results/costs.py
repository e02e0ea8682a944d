"""Turns stored runs into costs: a row for each start, and a column for each configuration."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np
import sqlalchemy as sa

from an2c.analysis.profiles import Array
from an2c.analysis.statistics import different_minima
from an2c.db import runs
from an2c.db.filters import Outline
from an2c.db.runs import CostRow, CostRows, Ending
from an2c.model.configurations import Configuration, Repeats
from an2c.model.runs import REPEATABLE, Status
from an2c.model.sweeps import SweepRecord
from an2c.service.results.feasibility import Feasibility
from an2c.service.results.measures import CostMeasure, starts_at_a_solution
from an2c.solver.core.checkpoints import Checkpoints

Start: TypeAlias = tuple[str, int]
"""An instance and a repeat, which together fix the point that runs start from."""

Solver: TypeAlias = tuple[str, str | None]
"""A solver's name, and its version if it is a user's."""

Column: TypeAlias = Sequence[Configuration]
"""The stored configurations whose runs fill one column: its repeats, in one sweep or several."""

SOLVED = Status.SOLVED.value
CUT = Status.CUT.value
KILLED = (Status.TIME_LIMIT, Status.MEMORY_LIMIT)

ALWAYS_CHECKPOINTED = REPEATABLE - {Status.NUMERICAL_ERROR}
"""A run that ended so and has no checkpoints was imported, or made by an earlier release."""


@dataclass
class CostTable:
    """The costs of some configurations: ∞ where a run failed, and NaN where none ran to its end."""

    width: int
    """How many configurations there are."""

    rows: dict[Start, list[float]] = field(default_factory=dict)

    cut: dict[tuple[Start, int], float] = field(default_factory=dict)
    """What each run that a search cut short had cost by then, by its start and its column."""

    problems: dict[str, str] = field(default_factory=dict)
    """For each instance that has a run, the name that its sweep gave it."""

    sizes: dict[str, int] = field(default_factory=dict)
    """The number of variables of each instance, where that is known."""

    resized: set[str] = field(default_factory=set)
    """The instances whose runs differ in their number of variables."""

    unmeasured: set[int] = field(default_factory=set)
    """The columns whose costs are not known in this metric."""

    without_checkpoints: set[int] = field(default_factory=set)
    """The columns whose runs cannot be judged by any test but their own."""

    killed: int = 0
    """How many runs lost their checkpoints with their process."""

    solved_before_callback: int = 0
    """How many runs were solved in their first iteration, before they could report it."""

    without_best_known: set[str] = field(default_factory=set)
    """The instances for which the objective test wanted a best known value, and had none."""

    def array(self, starts: Sequence[Start]) -> Array:
        """Return the costs with a row for each of these starts."""
        no_runs = [math.nan] * self.width
        rows = [self.rows.get(start, no_runs) for start in starts]
        return np.array(rows, dtype=float).reshape(len(rows), self.width)


class _Place(NamedTuple):
    """Where the runs of one stored configuration go in the table, and how they are judged."""

    column: int
    repeat: int
    sweep_id: int

    is_users: bool
    """Whether its solver is a user's own."""

    needs_checkpoints: bool
    solver: Solver


def read_cost_rows(
    connection: sa.Connection,
    sweep_ids: Collection[int],
    measure: CostMeasure,
    config_ids: Collection[int] = (),
) -> CostRows:
    """Read what a measure needs of these sweeps' runs, or only of some configurations' runs."""
    return runs.costs(
        connection, sweep_ids, measure.terms, config_ids, measure.may_need_checkpoints
    )


def solvers_that_count(
    rows: Iterable[CostRow], stored: Iterable[Configuration | Outline]
) -> set[Solver]:
    """Return the users' solvers of which some run has a cost above zero in these rows' metric."""
    users = {found.id: _solver(found) for found in stored if found.code}
    if not users:
        return set()
    return {users[run.config_id] for run in rows if run.total and run.config_id in users}


def _solver(configuration: Configuration | Outline) -> Solver:
    return configuration.variant, configuration.code


def cost_table(
    rows: Iterable[CostRow],
    configurations: Sequence[Repeats],
    measure: CostMeasure,
    sweeps: Mapping[int, SweepRecord],
    counting: Collection[Solver] = (),
) -> CostTable:
    """Tabulate one sweep's rows, with a column for each configuration, as `tabulate` does."""
    columns = [list(repeats.by_repeat.values()) for repeats in configurations]
    return tabulate(rows, columns, measure, sweeps, counting)


def tabulate(
    rows: Iterable[CostRow],
    columns: Sequence[Column],
    measure: CostMeasure,
    sweeps: Mapping[int, SweepRecord],
    counting: Collection[Solver] = (),
) -> CostTable:
    """Tabulate the rows that `read_cost_rows` gave, ignoring those of other configurations.

    The rows are gone through twice, and must have at most one run for each cell.

    A user's solver counts iterations by calling back, or by returning `nit`. If it is one of
    `counting`, a run of it that gives up before it has done either is a failure like any other.
    """
    table = CostTable(len(columns))
    places = _places(columns, measure, sweeps)
    calling_back = _columns_that_call_back(rows, places, measure)
    checkpointed = []
    for run in rows:
        place = places.get(run.config_id)
        if place is None:
            continue
        column, repeat, _, is_users, needs_checkpoints, solver = place
        row = table.rows.get((run.instance, repeat)) or _new_row(table, run, repeat)
        if run.n and run.n != table.sizes.get(run.instance):
            _note_size(table, run.instance, run.n)
        if run.status == CUT:
            spent = measure.cost(run.total or 0.0, run.gradient_evaluations, is_users)
            table.cut[(run.instance, repeat), column] = spent
            continue
        row[column] = math.inf
        if run.total is None and column in calling_back:
            run = run._replace(total=1.0)  # it ended in its first iteration
            table.solved_before_callback += run.status == SOLVED
        if needs_checkpoints and run.checkpoints:
            checkpointed.append((run, place, Checkpoints.from_bytes(run.checkpoints)))
        elif needs_checkpoints:
            _note_lack_of_checkpoints(table, run, column)
        elif run.total is None:
            if _should_know_its_cost(run, is_users and solver not in counting, measure):
                table.unmeasured.add(column)
        elif run.status == SOLVED:
            row[column] = measure.cost(run.total, run.gradient_evaluations, is_users)
    _enter_by_checkpoints(table, checkpointed, measure)
    return table


def _columns_that_call_back(
    rows: Iterable[CostRow], places: Mapping[int, _Place], measure: CostMeasure
) -> set[int]:
    """Return the columns of users' solvers that have counted iterations, if those are the cost."""
    users = {config_id: place.column for config_id, place in places.items() if place.is_users}
    if measure.metric != "iterations" or not users:
        return set()
    called_back = (run for run in rows if run.total and not run.iterations_returned)
    return {users[run.config_id] for run in called_back if run.config_id in users}


def _places(
    columns: Sequence[Column], measure: CostMeasure, sweeps: Mapping[int, SweepRecord]
) -> dict[int, _Place]:
    """Return the place of each stored configuration, by its id."""
    by_sweep = {
        sweep_id: measure.needs_checkpoints(sweep.conditions.tolerance)
        for sweep_id, sweep in sweeps.items()
    }
    return {
        stored.id: _Place(
            column=column,
            repeat=stored.repeat,
            sweep_id=stored.sweep_id,
            is_users=bool(stored.code),
            needs_checkpoints=by_sweep[stored.sweep_id],
            solver=_solver(stored),
        )
        for column, members in enumerate(columns)
        for stored in members
    }


def _new_row(table: CostTable, run: CostRow, repeat: int) -> list[float]:
    """Add an empty row for a run's start and return it, noting the name of its problem."""
    table.problems.setdefault(run.instance, run.problem)
    row = table.rows[run.instance, repeat] = [math.nan] * table.width
    return row


def _note_size(table: CostTable, instance: str, n: int) -> None:
    """Note a size that differs from the one that the instance has had so far, if any."""
    if instance in table.sizes:
        table.resized.add(instance)
    table.sizes[instance] = n


def _note_lack_of_checkpoints(table: CostTable, run: CostRow, column: int) -> None:
    if run.status in ALWAYS_CHECKPOINTED:
        table.without_checkpoints.add(column)
    elif run.status in KILLED:
        table.killed += 1


def _should_know_its_cost(run: CostRow, may_never_call_back: bool, measure: CostMeasure) -> bool:
    """Return whether a run that lacks a cost shows that its solver does not count this metric."""
    if run.status == SOLVED:
        return True
    return may_never_call_back and run.status in REPEATABLE and "iterations" in measure.terms


def _enter_by_checkpoints(
    table: CostTable,
    checkpointed: Sequence[tuple[CostRow, _Place, Checkpoints]],
    measure: CostMeasure,
) -> None:
    """Enter these runs' costs. The objective test needs all runs from a start to judge one."""
    least_f: dict[Start, float] = {}
    for run, place, checkpoints in checkpointed:
        start = (run.instance, place.repeat)
        least_f[start] = min(least_f.get(start, math.inf), checkpoints.lowest)
        known_values = measure.known_values.get(place.sweep_id)
        # From a start that is a solution no solver is asked to go on, whatever lies lower.
        if known_values and not starts_at_a_solution(checkpoints):
            first_f = checkpoints.first if checkpoints.starts_feasible else None
            known = known_values.of(run.instance, run.n, first_f)
            if known is None:
                table.without_best_known.add(run.instance)
            else:
                least_f[start] = min(least_f[start], known)
    for run, place, checkpoints in checkpointed:
        start = (run.instance, place.repeat)
        cost = measure.cost_to_success(run, place.is_users, checkpoints, least_f[start])
        if cost is None:
            table.unmeasured.add(place.column)
        else:
            table.rows[start][place.column] = cost


def starts_with_different_minima(
    endings: Iterable[Ending], columns: Sequence[Column], feasibility: Feasibility
) -> set[Start]:
    """Return the starts from which these columns' runs did not all end feasible, at one f."""
    repeat_of = {stored.id: stored.repeat for members in columns for stored in members}
    final_values: dict[Start, list[float]] = defaultdict(list)
    for ending in endings:
        if ending.config_id in repeat_of:
            f = ending.f if ending.f is not None and feasibility.holds_at_end(ending) else math.nan
            final_values[ending.instance, repeat_of[ending.config_id]].append(f)
    return {
        start
        for start, values in final_values.items()
        if not math.isfinite(sum(values)) or different_minima(min(values), max(values))
    }


def judged_status(status: str, cost: float) -> str:
    """Return a run's status by a comparison's test, which need not be its own sweep's."""
    if cost < math.inf:
        return SOLVED
    return Status.FAILED.value if status == SOLVED else status

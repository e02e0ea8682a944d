"""Compares two configurations, problem by problem."""

import math
from collections import Counter
from typing import Literal

import sqlalchemy as sa

from an2c.analysis.statistics import different_minima
from an2c.db import runs
from an2c.db.runs import ListedRun
from an2c.model.metrics import metric_named, recorded_name
from an2c.model.recorded import unpack_recorded
from an2c.model.runs import Status
from an2c.service.errors import Conflict, Missing
from an2c.service.results.comparison import Comparison
from an2c.service.results.costs import Start, judged_status
from an2c.service.schemas.analyses import Bout, HeadToHead, Side


def head_to_head(
    connection: sa.Connection, comparison: Comparison, first: str | None, second: str | None
) -> HeadToHead:
    """Compare the configurations with these labels. The best of the rest stands in for a None."""
    first_column, second_column = _two_columns(comparison, first, second)
    first_runs = _runs_by_start(connection, comparison, first_column)
    second_runs = _runs_by_start(connection, comparison, second_column)
    items = []
    for row, start in enumerate(comparison.starts):
        if start not in first_runs or start not in second_runs:
            raise Missing("one of the sweeps has just been deleted")
        first_cost = comparison.costs[row, first_column]
        second_cost = comparison.costs[row, second_column]
        first_side = _side(first_runs[start], first_cost, comparison)
        second_side = _side(second_runs[start], second_cost, comparison)
        item = Bout(
            problem=first_runs[start].record.problem,
            repeat=comparison.repeats[row],
            first=first_side,
            second=second_side,
            winner=_winner(first_cost, second_cost),
            different_minima=_at_different_minima(first_side, second_side),
        )
        items.append(item)
    wins = Counter(item.winner for item in items)
    return HeadToHead(
        **comparison.header(),
        first=comparison.labels[first_column],
        second=comparison.labels[second_column],
        first_wins=wins["first"],
        second_wins=wins["second"],
        ties=wins["tie"],
        different_minima=sum(item.different_minima for item in items),
        items=items,
    )


def _two_columns(comparison: Comparison, first: str | None, second: str | None) -> list[int]:
    named = [
        comparison.column(first, "first") if first else None,
        comparison.column(second, "second") if second else None,
    ]
    others = [column for column in comparison.best_first if column not in named]
    if len(others) < named.count(None):
        raise Conflict("a head-to-head needs two configurations")
    return [others.pop(0) if column is None else column for column in named]


def _runs_by_start(
    connection: sa.Connection, comparison: Comparison, column: int
) -> dict[Start, ListedRun]:
    return {
        (instance, stored.repeat): run
        for stored in reversed(comparison.configurations[column].members)  # so the first counts
        for instance, run in runs.of_configuration(connection, stored.id).items()
    }


def _side(run: ListedRun, cost: float, comparison: Comparison) -> Side:
    """Describe a run. One that failed shows what it had spent, where one column holds that."""
    spent: float | None = cost
    if cost == math.inf:
        column = metric_named(comparison.metric).column
        if name := recorded_name(column):
            spent = unpack_recorded(run.record.recorded).get(name)
        else:
            spent = getattr(run.record, column) if column else None
    status = judged_status(run.record.status, cost)
    return Side(
        run_id=run.id,
        status=status,
        cost=spent,
        f=run.record.f,
        violation=run.record.violation,
        feasible=comparison.feasibility.holds_at_end(run.record),
    )


def _winner(first_cost: float, second_cost: float) -> Literal["first", "second", "tie"]:
    if first_cost == second_cost:
        return "tie"
    return "first" if first_cost < second_cost else "second"


def _at_different_minima(first: Side, second: Side) -> bool:
    if first.status != Status.SOLVED or second.status != Status.SOLVED:
        return False
    if first.f is None or second.f is None or not (first.feasible and second.feasible):
        return False
    return different_minima(first.f, second.f)

"""Queries that read runs: whole, a page at a time, or only as much as an analysis needs."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import starmap
from typing import Any, NamedTuple, TypeAlias

import sqlalchemy as sa

from an2c.db import configurations
from an2c.db.filters import Criterion, RunFilter, WhereClause, where_clause
from an2c.db.recorded import cost_column
from an2c.db.sql import among, unindexed
from an2c.db.tables import environments, runs, sweeps
from an2c.model.conditions import CONDITIONS, StatedConditions
from an2c.model.runs import RunRecord, StoredRun

SortValue: TypeAlias = int | float | str | None

DETAILS = ("x", "marks", "history", "identity", "environment", "cause", "traceback", "output")
"""The fields of a run that a list leaves as None, since they are large or of no use there."""

ROWS_AT_A_TIME = 200
"""Costs are fetched in parts, so that the driver's copy of each row is freed as it is read."""

# Built once, since building a statement costs more than running it.
_WHOLE = sa.select(*(runs.c[name] for name in RunRecord._fields))
_LISTED = sa.select(
    runs.c.id,
    *(sa.null().label(name) if name in DETAILS else runs.c[name] for name in RunRecord._fields),
)
_CONDITIONS = sa.select(sweeps.c.id, *(sweeps.c[name] for name in CONDITIONS)).where(
    sweeps.c.id.in_(sa.bindparam("ids", expanding=True))
)


class Position(NamedTuple):
    """A place in a sorted list: the sort value and the id of the row before it."""

    value: SortValue
    id: int

    @classmethod
    def after(cls, run: StoredRun, sort: str) -> "Position":
        """Return the place that follows this run, in a list sorted by the column `sort`."""
        return cls(run.id if sort == "id" else getattr(run.record, sort), run.id)


class ListedRun(NamedTuple):
    """A stored run without its `DETAILS`, its configuration or its conditions."""

    id: int
    record: RunRecord


class CostRow(NamedTuple):
    """As much of a run as it takes to tell what the run cost."""

    config_id: int
    instance: str
    problem: str
    n: int | None
    status: str

    total: float | None
    """The weighted sum of the columns that were asked for; None if any of them is not known."""

    gradient_evaluations: int | None
    iterations_returned: bool

    seconds: float | None = None
    """Read only with the checkpoints, whose times are shares of it."""

    checkpoints: bytes | None = None


class CostRows:
    """Many `CostRow`s, which can be gone through any number of times.

    They are held as plain tuples. The garbage collector stops tracking those, whereas it would
    visit every named tuple again and again, for a quarter of a large ranking's time.
    """

    def __init__(self, results: "Iterable[sa.Result[*tuple[Any, ...]]]") -> None:
        parts = (part for result in results for part in result.partitions(ROWS_AT_A_TIME))
        self._rows = [tuple(row) for part in parts for row in part]

    def __iter__(self) -> Iterator[CostRow]:
        return starmap(CostRow, self._rows)


class RunGroup(NamedTuple):
    """The runs of some stored configurations on some instances."""

    config_ids: Collection[int]
    instances: Collection[str]


class Ending(NamedTuple):
    """How and where a run ended."""

    config_id: int
    instance: str
    status: str
    f: float | None
    gradient_norm: float | None
    m: int | None
    violation: float | None


_ENDINGS = sa.select(*(runs.c[name] for name in Ending._fields))


class Habits(NamedTuple):
    """The ways in which an outside solver lets us see its iterates."""

    calls_back: bool
    evaluates_gradients: bool

    returns_count: bool = False
    """Whether it has returned its own count of iterations, in place of calling back."""


def get(connection: sa.Connection, run_id: int) -> StoredRun | None:
    """Return a run with all its details and the versions that made it, or None if there is none."""
    query = (
        _WHOLE.add_columns(environments.c.versions)
        .outerjoin(environments, runs.c.environment == environments.c.digest)
        .where(runs.c.id == run_id)
    )
    row = connection.execute(query).first()
    if row is None:
        return None
    *fields, versions = row
    for run in _in_context(connection, [ListedRun(run_id, RunRecord._make(fields))]):
        return StoredRun(run.id, run.record, run.configuration, run.conditions, versions)
    return None


def page(
    connection: sa.Connection,
    wanted: RunFilter,
    limit: int,
    sort: str = "id",
    descending: bool = False,
    after: Position | None = None,
) -> list[StoredRun]:
    """Return the next runs that pass a filter, in the order of the column `sort` and then of ids.

    Runs with no value to sort by come last in either direction.
    """
    pager = _Pager(connection, where_clause(connection, wanted, sort), descending)
    if sort == "id":
        start = [after.id] if after else []
        ids = pager.ids(["id"], start, sa.true(), limit)
    else:
        ids = pager.ids_with_unknown_values_last(sort, after, limit)
    # Whole rows are slow to sort, so they are read only once the page's ids are known.
    listed = {run.id: run for run in _listed(connection, among(connection, runs.c.id, ids))}
    return _in_context(connection, [listed[run_id] for run_id in ids if run_id in listed])


@dataclass(frozen=True)
class _Pager:
    """Finds the ids of the runs on a page."""

    connection: sa.Connection
    where: WhereClause
    descending: bool

    def _column(self, name: str) -> sa.ColumnElement[SortValue]:
        """Return a column to sort by, hiding its index where it is quicker to sort a few runs."""
        return unindexed(runs.c[name]) if self.where.is_selective else runs.c[name]

    def ids(
        self, order: Sequence[str], start: Sequence[SortValue], only: Criterion, limit: int
    ) -> list[int]:
        """Return ids in the order of some columns, from past `start` if that is not empty."""
        columns = [self._column(name) for name in order]
        query = sa.select(runs.c.id).where(*self.where.criteria, only)
        query = query.order_by(*(key.desc() if self.descending else key for key in columns))
        if start:
            here = sa.tuple_(*columns)
            there = sa.tuple_(*map(sa.literal, start))
            query = query.where(here < there if self.descending else here > there)
        return list(self.connection.scalars(query.limit(limit)).all())

    def ids_with_unknown_values_last(
        self, sort: str, after: Position | None, limit: int
    ) -> list[int]:
        """Return the ids of runs that have a value of `sort`, and then of those that have none."""
        column = self._column(sort)
        if after and after.value is None:
            return self.ids(["id"], [after.id], column.is_(None), limit)
        ids = self.ids([sort, "id"], after or [], column.is_not(None), limit)
        if len(ids) < limit and runs.c[sort].nullable:
            ids += self.ids(["id"], [], column.is_(None), limit - len(ids))
        return ids


def _listed(connection: sa.Connection, wanted: Criterion) -> list[ListedRun]:
    rows = connection.execute(_LISTED.where(wanted)).all()
    return [ListedRun(row[0], RunRecord._make(row[1:])) for row in rows]


def _in_context(connection: sa.Connection, found: Sequence[ListedRun]) -> list[StoredRun]:
    """Give each run its configuration and conditions, and drop any whose sweep has just gone."""
    by_id = configurations.by_id(connection, {run.record.config_id for run in found})
    conditions = _conditions_of(connection, {stored.sweep_id for stored in by_id.values()})
    stored_runs = []
    for run_id, record in found:
        configuration = by_id.get(record.config_id)
        if configuration and configuration.sweep_id in conditions:
            stated = conditions[configuration.sweep_id]
            stored_runs.append(StoredRun(run_id, record, configuration, stated))
    return stored_runs


def _conditions_of(
    connection: sa.Connection, sweep_ids: Iterable[int]
) -> dict[int, StatedConditions]:
    rows = connection.execute(_CONDITIONS, {"ids": list(sweep_ids)})
    return {row["id"]: StatedConditions(dict(row)) for row in rows.mappings()}


def of_configuration(connection: sa.Connection, config_id: int) -> dict[str, ListedRun]:
    """Return one configuration's runs by their instances."""
    return {run.record.instance: run for run in _listed(connection, runs.c.config_id == config_id)}


def _of_sweeps_or_only(sweep_ids: Collection[int], config_ids: Collection[int]) -> Criterion:
    return runs.c.config_id.in_(config_ids) if config_ids else runs.c.sweep_id.in_(sweep_ids)


def costs(
    connection: sa.Connection,
    sweep_ids: Collection[int],
    weights: Mapping[str, float],
    config_ids: Collection[int] = (),
    with_checkpoints: bool = False,
) -> CostRows:
    """Return the costs of these sweeps' runs, or only of some configurations' if any are given.

    `weights` has the weight of each column that counts towards a run's cost.
    """
    query = _select_costs(weights, with_checkpoints)
    return CostRows([connection.execute(query.where(_of_sweeps_or_only(sweep_ids, config_ids)))])


def costs_of_groups(
    connection: sa.Connection,
    groups: Iterable[RunGroup],
    weights: Mapping[str, float],
    with_checkpoints: bool,
) -> CostRows:
    """Return the costs of exactly these runs, as `costs` does of whole sweeps."""
    query = _select_costs(weights, with_checkpoints)
    return CostRows(connection.execute(query.where(*_in(connection, group))) for group in groups)


def _in(connection: sa.Connection, group: RunGroup) -> list[Criterion]:
    """Return the criteria for a group, which lead the planner to the index of configurations."""
    return [
        among(connection, runs.c.config_id, group.config_ids),
        unindexed(runs.c.instance).in_(group.instances),
    ]


def _select_costs(
    weights: Mapping[str, float], with_checkpoints: bool
) -> "sa.Select[*tuple[Any, ...]]":
    first, *others = (
        sa.literal(weight) * cost_column(term, with_checkpoints) for term, weight in weights.items()
    )
    query = sa.select(
        runs.c.config_id,
        runs.c.instance,
        runs.c.problem,
        runs.c.n,
        runs.c.status,
        sum(others, start=first),
        runs.c.gradient_evaluations,
        runs.c.iterations_returned,
    )
    if with_checkpoints:
        query = query.add_columns(runs.c.seconds, runs.c.marks)
    return query


def endings(
    connection: sa.Connection, sweep_ids: Collection[int], config_ids: Collection[int] = ()
) -> list[Ending]:
    """Return how these sweeps' runs ended, or only some configurations' if any are given."""
    rows = connection.execute(_ENDINGS.where(_of_sweeps_or_only(sweep_ids, config_ids))).all()
    return [Ending._make(row) for row in rows]


def endings_of_groups(connection: sa.Connection, groups: Iterable[RunGroup]) -> list[Ending]:
    """Return how exactly these runs ended."""
    results = (connection.execute(_ENDINGS.where(*_in(connection, group))) for group in groups)
    return [Ending._make(row) for result in results for row in result]


def count_imported(connection: sa.Connection, groups: Iterable[RunGroup]) -> int:
    """Return how many of these runs came from a file, or are copies of runs that did."""
    query = sa.select(sa.func.count()).where(runs.c.imported)
    return sum(connection.scalar(query.where(*_in(connection, group))) or 0 for group in groups)


def problem_names(connection: sa.Connection) -> list[str]:
    """Return the name of every problem that has a run, without any size."""
    # Each step leaps along the index to the next name, where DISTINCT would read every run.
    names = sa.select(sa.func.min(runs.c.name).label("name")).cte("names", recursive=True)
    following = sa.select(sa.func.min(runs.c.name)).where(runs.c.name > names.c.name)
    names = names.union_all(sa.select(following.scalar_subquery()).where(names.c.name.is_not(None)))
    return list(connection.scalars(sa.select(names.c.name).where(names.c.name.is_not(None))))


def configurations_run_on(
    connection: sa.Connection, sweep_id: int, instances: Collection[str]
) -> set[int]:
    """Return the ids of a sweep's configurations that have run on any of these instances."""
    query = sa.select(runs.c.config_id).where(
        runs.c.sweep_id == sweep_id, unindexed(runs.c.instance).in_(instances)
    )
    return set(connection.scalars(query))


def uses_only_values(connection: sa.Connection, config_id: int) -> bool:
    """Return whether a configuration's runs have evaluated f, and never a derivative."""
    query = sa.select(
        sa.func.max(runs.c.function_evaluations),
        sa.func.max(runs.c.gradient_evaluations),
        sa.func.max(runs.c.hessian_evaluations),
    ).where(runs.c.config_id == config_id, runs.c.marks.is_not(None))
    values, gradients, hessians = connection.execute(query).one()
    return bool(values) and not gradients and not hessians


def habits(connection: sa.Connection, config_ids: Collection[int]) -> Habits:
    """Return what any run of these configurations has shown of its progress."""
    query = sa.select(
        sa.func.max(cost_column("iterations", at_checkpoints=True)),
        sa.func.max(runs.c.gradient_evaluations),
        sa.func.count().filter(runs.c.iterations_returned),
    ).where(among(connection, runs.c.config_id, list(config_ids)))
    return Habits(*map(bool, connection.execute(query).one()))


def solver_versions(connection: sa.Connection, config_id: int) -> set[str]:
    """Return the versions of the solver that made a configuration's runs."""
    query = sa.select(runs.c.code).where(runs.c.config_id == config_id)
    return {version for version in connection.scalars(query) if version}

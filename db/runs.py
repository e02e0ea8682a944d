"""Reading runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from db.sweeps import Row, first, rows
from db.tables import INFINITY, configs, environments, runs, sweeps

CONDITIONS = ("backend", "tolerance", "max_iterations", "time_limit", "memory_limit", "start_scale")
LISTED = [c for c in runs.c if c.name not in ("x", "history", "identity", "environment")]
FEW_RUNS = 20_000  # sorting this many takes less than a scan that skips the rest


@dataclass(frozen=True)
class Filter:
    """Every part that is given must hold; within a part, any one value will do."""

    sweeps: Sequence[int] = ()
    variants: Sequence[str] = ()
    configs: Sequence[str] = ()
    names: Sequence[str] = ()  # problems at any size
    instances: Sequence[str] = ()  # or at these
    members: Sequence[str] = ()  # the instances of a set
    statuses: Sequence[str] = ()
    n_min: int | None = None
    n_max: int | None = None
    ranges: Sequence[tuple[str, float, float]] = ()  # a parameter, its least and greatest value
    words: Sequence[tuple[str, str]] = ()  # a parameter and its value


def _config_conditions(wanted: Filter) -> list[Any]:
    stored = sa.type_coerce(configs.c.parameters, sa.JSON)
    conditions: list[Any] = [stored[name].as_string() == word for name, word in wanted.words]
    for name, low, high in wanted.ranges:
        infinite = sa.cast(stored[name].as_string(), sa.Text) == INFINITY
        value = sa.case((infinite, math.inf), else_=stored[name].as_float())
        conditions.append(value.between(low, high))
    if wanted.variants:
        conditions.append(configs.c.variant.in_(wanted.variants))
    if wanted.configs:
        conditions.append(configs.c.label.in_(wanted.configs))
    return conditions


def _conditions(connection: sa.Connection, wanted: Filter) -> list[Any]:
    conditions: list[Any] = []
    for column, values in (
        (runs.c.sweep_id, wanted.sweeps),
        (runs.c.instance, wanted.members),
        (runs.c.status, wanted.statuses),
    ):
        if values:
            conditions.append(column.in_(values))
    if wanted.names or wanted.instances:
        stems = {instance.partition(":")[0] for instance in wanted.instances}
        conditions.append(runs.c.name.in_(stems.union(wanted.names)))
        if wanted.instances:
            conditions.append(runs.c.name.in_(wanted.names) | runs.c.instance.in_(wanted.instances))
    if wanted.n_min is not None:
        conditions.append(runs.c.n >= wanted.n_min)
    if wanted.n_max is not None:
        conditions.append(runs.c.n <= wanted.n_max)
    if on_configs := _config_conditions(wanted):
        if wanted.sweeps:
            on_configs.append(configs.c.sweep_id.in_(wanted.sweeps))
        conditions.append(runs.c.config_id.in_(sa.select(configs.c.id).where(*on_configs)))
    return conditions


def _described(connection: sa.Connection, found: list[Row]) -> list[Row]:
    """With each run's configuration and its sweep's limits."""
    about = configs.c.label.label("config"), configs.c.variant, configs.c.parameters
    query = sa.select(configs.c.id, *about, *(sweeps.c[name] for name in CONDITIONS))
    wanted = configs.c.id.in_({run["config_id"] for run in found})
    known = {r["id"]: r for r in rows(connection, query.join_from(configs, sweeps).where(wanted))}
    return [known[run["config_id"]] | run for run in found if run["config_id"] in known]


def page(
    connection: sa.Connection,
    wanted: Filter,
    limit: int,
    sort: str = "id",
    descending: bool = False,
    after: tuple[Any, int] | None = None,
) -> list[Row]:
    """Runs past the (sort value, id) `after`. Those with no value to sort by come last."""
    key, query = runs.c[sort], sa.select(*LISTED).where(*_conditions(connection, wanted))

    def part(
        columns: list[Any], start: Sequence[Any] | None, condition: Any, room: int
    ) -> list[Row]:
        chosen = query.where(condition).order_by(*(c.desc() if descending else c for c in columns))
        if start:
            here, there = sa.tuple_(*columns), sa.tuple_(*map(sa.literal, start))
            chosen = chosen.where(here < there if descending else here > there)
        return rows(connection, chosen.limit(room))

    if sort == "id":
        return _described(connection, part([key], after and after[1:], sa.true(), limit))
    past_values = after is not None and after[0] is None
    found = [] if past_values else part([key, runs.c.id], after, key.is_not(None), limit)
    if len(found) < limit and key.nullable:
        start = after[1:] if after and past_values else None
        found += part([runs.c.id], start, key.is_(None), limit - len(found))
    return _described(connection, found)


def get(connection: sa.Connection, run_id: int) -> Row | None:
    """With its final point, its history if stored, and the versions that made it."""
    joined = runs.outerjoin(environments, runs.c.environment == environments.c.digest)
    query = sa.select(runs, environments.c.versions).select_from(joined)
    run = first(connection, query.where(runs.c.id == run_id))
    return next(iter(_described(connection, [run] if run else [])), None)


def costs(connection: sa.Connection, sweep_ids: Sequence[int], column: str) -> Sequence[Any]:
    """(configuration, instance, problem, n, solved, cost) of every run."""
    values = runs.c.config_id, runs.c.instance, runs.c.problem, runs.c.n
    query = sa.select(*values, runs.c.status == "solved", runs.c[column])
    return connection.execute(query.where(runs.c.sweep_id.in_(sweep_ids))).all()


def of_config(connection: sa.Connection, config_id: int) -> dict[str, Row]:
    """By instance."""
    found = rows(connection, sa.select(*LISTED).where(runs.c.config_id == config_id))
    return {run["instance"]: run for run in found}


def failures(connection: sa.Connection, sweep_id: int) -> list[Row]:
    """For each status and problem, how many runs failed so, and one of them."""
    cause = runs.c.status, runs.c.problem
    query = sa.select(
        *cause, sa.func.count().label("runs"), sa.func.min(runs.c.id).label("example")
    )
    failed = runs.c.sweep_id == sweep_id, runs.c.status != "solved"
    return rows(connection, query.where(*failed).group_by(*cause).order_by(*cause))

"""Queries that take a whole sweep out of a store, put one in, and say whether it is trusted."""

from collections.abc import Sequence
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.sql import among
from an2c.db.tables import environments, runs, sweeps
from an2c.model.archives import Past
from an2c.model.runs import RunRecord
from an2c.model.values import JsonObject

MOST_RUNS = 2000
MOST_BYTES = 8_000_000
"""How much is read or written at a time. One run alone may be larger."""

_source = runs.alias("source")


class WholeRun(NamedTuple):
    """A stored run with all its details."""

    id: int

    source_config_id: int | None
    """The configuration of the run that it reuses, if that is of the same sweep."""

    record: RunRecord


class Copy(NamedTuple):
    """A run that reuses another configuration's run on the same instance."""

    config_id: int
    instance: str
    source_config_id: int


def stored_plan(connection: sa.Connection, sweep_id: int) -> JsonObject:
    """Return a sweep's plan as it is stored, where a missing key tells of an earlier release."""
    return connection.scalar(sa.select(sweeps.c.plan).where(sweeps.c.id == sweep_id)) or {}


def environments_of(connection: sa.Connection, sweep_id: int) -> dict[str, dict[str, str]]:
    """Return the environments that made a sweep's runs, by the keys that the runs have."""
    used = sa.select(runs.c.environment).where(runs.c.sweep_id == sweep_id)
    query = sa.select(environments).where(environments.c.digest.in_(used))
    found = connection.execute(query.order_by(environments.c.digest))
    return {row.digest: row.versions for row in found}


def next_runs(connection: sa.Connection, sweep_id: int, after: int) -> list[WholeRun]:
    """Return the next few of a sweep's runs whose ids are above `after`; none at the end."""
    is_own_source = (_source.c.id == runs.c.source_id) & (_source.c.sweep_id == sweep_id)
    query = (
        sa.select(runs.c.id, _source.c.config_id, *(runs.c[name] for name in RunRecord._fields))
        .outerjoin_from(runs, _source, is_own_source)
        .where(among(connection, runs.c.id, _next_ids(connection, sweep_id, after)))
        .order_by(runs.c.id)
    )
    return [WholeRun(row[0], row[1], RunRecord._make(row[2:])) for row in connection.execute(query)]


def _next_ids(connection: sa.Connection, sweep_id: int, after: int) -> list[int]:
    lengths = [sa.func.coalesce(sa.func.length(runs.c[name]), 0) for name in ("x", "history")]
    query = sa.select(runs.c.id, *lengths).where(runs.c.sweep_id == sweep_id, runs.c.id > after)
    ids = []
    size = 0
    for run_id, *sizes in connection.execute(query.order_by(runs.c.id).limit(MOST_RUNS)).all():
        ids.append(run_id)
        size += sum(sizes)
        if size > MOST_BYTES:
            break
    return ids


def restore_past(connection: sa.Connection, sweep_id: int, past: Past) -> None:
    """Give a sweep that has just been created the plan, state and dates that it had elsewhere."""
    connection.execute(sweeps.update().where(sweeps.c.id == sweep_id).values(vars(past)))


def link_copies(connection: sa.Connection, copies: Sequence[Copy]) -> None:
    """Make stored runs refer to the runs that they reuse."""
    if not copies:
        return
    on_instance = sa.bindparam("on_instance", type_=sa.Text)
    source_id = sa.select(_source.c.id).where(
        _source.c.config_id == sa.bindparam("original"), _source.c.instance == on_instance
    )
    statement = (
        runs.update()
        .where(runs.c.config_id == sa.bindparam("copy"), runs.c.instance == on_instance)
        .values(source_id=source_id.scalar_subquery())
    )
    rows = [
        {"copy": copy.config_id, "on_instance": copy.instance, "original": copy.source_config_id}
        for copy in copies
    ]
    connection.execute(statement, rows)


def set_trusted(connection: sa.Connection, sweep_id: int, trusted: bool) -> None:
    """Record whether a sweep's runs may stand in for new ones."""
    connection.execute(sweeps.update().where(sweeps.c.id == sweep_id).values(trusted=trusted))


def forbid_copies(connection: sa.Connection, sweep_id: int) -> None:
    """End the reuse of the copies that other sweeps have of a sweep's runs, and of their copies."""
    reached = sa.select(runs.c.id).where(runs.c.sweep_id == sweep_id).cte("reached", recursive=True)
    copies = sa.select(_source.c.id).join_from(
        _source, reached, _source.c.source_id == reached.c.id
    )
    reached = reached.union(copies.where(_source.c.imported))
    statement = runs.update().where(runs.c.id.in_(sa.select(reached)), runs.c.sweep_id != sweep_id)
    connection.execute(statement.values(identity=None))

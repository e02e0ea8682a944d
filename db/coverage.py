"""Queries on which configurations have runs on which instances, all over the store.

They read indexes and not runs wherever they can, since they may span millions.
"""

from collections.abc import Collection, Iterator
from functools import cache
from typing import NamedTuple

import sqlalchemy as sa

from an2c.db.filters import LARGEST_N
from an2c.db.reuse import RunKey
from an2c.db.sql import among, in_parts, unindexed
from an2c.db.tables import batches, runs, sizes, sweeps
from an2c.model.runs import Status
from an2c.model.sweeps import ACTIVE_STATES

SEPARATOR = "\n"
"""No instance's name holds it."""


class Covered(NamedTuple):
    """The instances on which a configuration has runs. Equal sets are usually one object."""

    instances: frozenset[str]

    first_version: str | None
    """That of the solver in its earliest run; None if the run does not tell."""

    last_version: str | None


class RunVersion(NamedTuple):
    """The version of the solver that made a run."""

    config_id: int
    instance: str

    version: str | None
    """None for a run of a release that recorded none."""


def of_configurations(connection: sa.Connection, ids: Collection[int]) -> dict[int, Covered]:
    """Return what each of these configurations covers, by its id, if it has any run."""
    grouped = (
        sa.select(
            runs.c.config_id,
            sa.func.aggregate_strings(runs.c.instance, SEPARATOR).label("instances"),
            sa.func.min(runs.c.id).label("first"),
            sa.func.max(runs.c.id).label("last"),
        )
        .where(among(connection, runs.c.config_id, ids))
        .group_by(runs.c.config_id)
        .subquery()
    )
    ends = runs.alias()
    versions = [
        sa.select(ends.c.code).where(ends.c.id == run_id).scalar_subquery()
        for run_id in (grouped.c.first, grouped.c.last)
    ]

    @cache
    def as_set(joined: str) -> frozenset[str]:
        return frozenset(joined.split(SEPARATOR))

    rows = connection.execute(sa.select(grouped.c.config_id, grouped.c.instances, *versions))
    return {row[0]: Covered(as_set(row[1]), row[2], row[3]) for row in rows}


def versions_of_runs(connection: sa.Connection, config_ids: Collection[int]) -> list[RunVersion]:
    """Return the version behind each run of these configurations that gave a result."""
    query = sa.select(runs.c.config_id, runs.c.instance, runs.c.code).where(
        among(connection, runs.c.config_id, config_ids), unindexed(runs.c.n).is_not(None)
    )
    return [RunVersion(*row) for row in connection.execute(query.order_by(unindexed(runs.c.id)))]


def cut_short(connection: sa.Connection) -> dict[int, set[str]]:
    """Return, by configuration, the instances on which a search has cut its run short."""
    query = sa.select(runs.c.config_id, runs.c.instance).where(runs.c.status == Status.CUT)
    found: dict[int, set[str]] = {}
    for config_id, instance in connection.execute(query):
        found.setdefault(config_id, set()).add(instance)
    return found


def of_size(
    connection: sa.Connection, instances: Collection[str], n_min: int | None, n_max: int | None
) -> set[str]:
    """Return those of the instances that have run with a number of variables in this range."""
    low = n_min or 0
    high = LARGEST_N if n_max is None else n_max
    inside: set[str] = set()
    outside: set[str] = set()
    for n, name in connection.execute(sa.select(sizes.c.n, sizes.c.name)):
        (inside if low <= n <= high else outside).add(name)
    found = {instance for instance in instances if instance.partition(":")[0] in inside - outside}
    # Only a problem that has run at sizes on both sides of a bound needs a look at its runs.
    query = sa.select(runs.c.instance).where(unindexed(runs.c.n).between(low, high)).distinct()
    for names in in_parts(inside & outside):
        found.update(connection.scalars(query.where(runs.c.name.in_(names))))
    return found.intersection(instances)


def queued(connection: sa.Connection) -> Iterator[tuple[int, str]]:
    """Yield the configuration's id and the instance of each run that an active sweep awaits."""
    query = (
        sa.select(batches.c.config_ids, batches.c.instance)
        .join_from(batches, sweeps)
        .where(sweeps.c.state.in_(ACTIVE_STATES))
    )
    for config_ids, instance in connection.execute(query):
        for config_id in config_ids:
            yield config_id, instance


def made_or_queued(connection: sa.Connection, sweep_id: int) -> set[RunKey]:
    """Return the runs that a sweep has stored, and those that it had yet to make when it ended."""
    made = sa.select(runs.c.config_id, runs.c.instance).where(runs.c.sweep_id == sweep_id)
    found = {RunKey(*row) for row in connection.execute(made)}
    left = sa.select(batches.c.config_ids, batches.c.instance).where(batches.c.sweep_id == sweep_id)
    for config_ids, instance in connection.execute(left):
        found.update(RunKey(config_id, instance) for config_id in config_ids)
    return found
